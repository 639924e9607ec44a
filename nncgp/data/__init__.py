"""Files to swaths."""
