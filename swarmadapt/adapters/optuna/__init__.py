"""The Optuna interface."""
