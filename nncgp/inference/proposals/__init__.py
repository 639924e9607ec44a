"""The independence proposal that both samplers learn from evaluations of the posterior."""
