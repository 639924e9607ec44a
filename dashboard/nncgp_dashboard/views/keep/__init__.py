"""The runs so far, and their exports."""
