"""Reading tables of results."""
