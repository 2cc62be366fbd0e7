"""Comparisons of optimizers: campaigns, their results table, statistics, plots and checks."""
