"""A run as a file: the container, the encoding of values, and what is kept of a run."""
