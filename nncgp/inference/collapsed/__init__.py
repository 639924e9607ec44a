"""The default sampler: fields and means integrated out, Metropolis on the dozen parameters left."""
