"""Experiment -> Controller. Only `lmi` imports cvxpy."""
