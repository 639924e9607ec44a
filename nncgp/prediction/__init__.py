"""From draws to values, maps and scores."""
