"""Sizes past which we refuse, before memory is allocated."""

MAX_POINTS = 6_000_000
MAX_LEVELS = 6
MAX_NEIGHBORS = 60
MAX_CHAINS = 16
MAX_DRAWS = 100_000
MAX_GRID_CELLS = 10_000_000
