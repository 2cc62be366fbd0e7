"""Calling users' functions: constraints, workers and saving."""
