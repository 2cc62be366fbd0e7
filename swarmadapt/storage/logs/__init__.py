"""Tables of evaluations: the log that a run writes, and the known points that it reads."""
