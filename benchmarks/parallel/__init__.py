"""The figures in docs/parallel.md."""
