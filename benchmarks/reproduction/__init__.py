"""The five papers' experiments, rerun and set beside their tables.

published.csv holds the tables' means and deviations with the digits as printed.
"""
