"""Search spaces and the proposer that the tuners share, free of any host library."""
