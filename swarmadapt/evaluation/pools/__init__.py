"""The places where points are evaluated. Worker processes import this, so it loads no SciPy."""
