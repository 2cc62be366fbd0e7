"""The figures in docs/comparing.md."""
