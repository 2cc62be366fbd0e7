"""The figures of docs/features.md."""
