"""The figures of docs/fitting.md."""
