"""The default sampler. It integrates the fields out, and draws the dozen parameters left."""
