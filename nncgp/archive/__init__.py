"""Years of files to a record of daily calibrations."""
