"""A fit and what follows from it: predictions, grids, scores and checks."""
