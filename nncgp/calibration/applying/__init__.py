"""Putting a saved correction to use: on new files, and in the layout of GSICS."""
