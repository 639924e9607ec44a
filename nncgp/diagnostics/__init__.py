"""Whether to believe a fit: checks, match-ups and the verdict."""
