"""`minimize`, the SciPy interface."""
