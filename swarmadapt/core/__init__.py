"""What every method shares: the box, scores, the budget and saved state."""
