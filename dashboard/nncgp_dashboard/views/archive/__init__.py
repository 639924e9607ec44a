"""Records and harmonizations in the data folder."""
