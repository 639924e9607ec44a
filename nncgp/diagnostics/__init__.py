"""Whether to believe a fit: checks and match-ups."""
