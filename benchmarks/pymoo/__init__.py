"""The figures in docs/pymoo.md."""
