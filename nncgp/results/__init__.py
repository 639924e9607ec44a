"""`Fit` and its file."""
