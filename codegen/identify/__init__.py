"""Experiment -> the set of plants that it allows."""
