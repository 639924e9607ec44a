"""Sizes past which we refuse, before memory is allocated."""

MAX_POINTS = 6_000_000
MAX_LEVELS = 6
MAX_NEIGHBORS = 500
# Points times the neighbors of each: the neighbor graph takes four bytes a link.
MAX_LINKS = 400_000_000
# The gibbs sampler's nodes times their neighbors, counted as at least 10: some 300 bytes each.
MAX_GIBBS_LINKS = 20_000_000
MAX_CHAINS = 16
MAX_DRAWS = 100_000
MAX_GRID_CELLS = 10_000_000
MAX_TIME_STEPS = 50_000
# Members are drawn for all cells of a time step at once, at some 5 kB a cell for fifty.
MAX_MEMBERS, MAX_MEMBER_CELLS, MAX_MEMBER_VALUES = 10_000, 500_000, 50_000_000
MAX_MAP_VALUES = 250_000_000  # Of a map that is returned whole, and not written step by step.
MAX_SIMULATED_POINTS = 1_200_000
MAX_EXACT_POINTS = 12_000
MAX_DAYS_IN_A_FILE = 3660

# Reading. Files are read a piece at a time, so these bound time and disk as well as memory.
MAX_FILE_CELLS = 4_000_000_000
MAX_CHUNK_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_TEXT_CHARACTERS = 10_000  # In one cell of a variable or a Parquet column that is read.
MAX_GEOJSON_BYTES = 200_000_000
MAX_STATIONS = 500_000
MAX_GRIB_POINTS = 50_000_000  # In one field, which is decoded whole.
MAX_FILE_OBJECTS = 50_000
MAX_GROUPS = 5_000
MAX_GROUP_DEPTH = 50
MAX_ANCILLARY_VARIABLES = 24
# Rows read times the ancillary variables kept, of four bytes each.
MAX_ANCILLARY_CELLS = 24_000_000
MAX_SIMULATED_DAYS = 20_000
MAX_RUN_BYTES = 8_000_000_000
