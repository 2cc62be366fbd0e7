"""The figures in docs/choosing.md."""
