"""The nine published algorithms, and the two frames in which their moves are made."""
