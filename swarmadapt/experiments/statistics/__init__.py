"""What a comparison computes. A run without a feasible, finite point has the value infinity."""
