"""Swaths and choices to a model."""
