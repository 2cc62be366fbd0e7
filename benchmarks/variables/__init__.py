"""The figures of docs/variables.md."""
