"""Surrogates of the objective and the constraints, and the steps that they suggest."""
