"""The settings, in the order in which one decides them."""
