"""The views, each of which answers one question. `table.py` lists them; none imports another."""
