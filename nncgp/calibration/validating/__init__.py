"""Sensors against a reference by match-ups alone, before and after a correction."""
