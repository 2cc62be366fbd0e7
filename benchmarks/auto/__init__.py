"""The figures in docs/auto.md."""
