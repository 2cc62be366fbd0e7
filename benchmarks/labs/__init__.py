"""Experiments in rounds, and explanations."""
