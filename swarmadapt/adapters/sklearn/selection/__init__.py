"""`SwarmFeatureSelector`: rankings suggest subsets, and a search on bits improves them."""
