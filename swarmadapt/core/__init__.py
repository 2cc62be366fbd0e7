"""What every layer shares: results and their ranking, the history, the cache and the limits."""
