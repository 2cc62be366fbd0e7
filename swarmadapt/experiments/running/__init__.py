"""Making the runs of a campaign, and keeping their rows."""
