"""The figures in docs/optuna.md."""
