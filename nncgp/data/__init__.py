"""What a sensor's observations are."""
