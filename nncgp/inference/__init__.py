"""The mode, the pilot fit, the samplers and the loop that drives them."""
