"""The figures of docs/objectives.md."""
