"""Delimited text as spreadsheets save it, and users' names in it. It needs no extra."""
