"""What earlier releases stored: their names for things, and their states."""
