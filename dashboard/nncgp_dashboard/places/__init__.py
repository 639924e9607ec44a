"""The places of the workbench, each of which answers one question."""
