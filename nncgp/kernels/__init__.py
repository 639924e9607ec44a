"""Compiled, vectorized Gaussian conditioning, shared by the samplers and prediction."""
