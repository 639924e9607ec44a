"""The NNCGP app."""
