"""A fit to a correction that can be applied, and a check on it."""
