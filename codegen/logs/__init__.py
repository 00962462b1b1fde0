"""Bytes -> Recording -> Experiment."""
