"""Orderings and neighbor sets."""
