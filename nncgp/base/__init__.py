"""Errors, limits, geometry, safe writing and threads."""
