"""Calling users' functions: the loop, constraints, workers and saving."""
