"""The density of the data."""
