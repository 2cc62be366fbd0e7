"""One loop for all methods: budget, bounds, best point and polish."""
