"""The figures in docs/simulation.md."""
