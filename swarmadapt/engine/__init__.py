"""One engine for every searcher: the budget, the pending points, the cache and the history."""
