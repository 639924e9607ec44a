"""What users call: `Model`, `Run`, `load` and `compare`."""
