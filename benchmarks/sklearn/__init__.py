"""The figures in docs/sklearn.md."""
