"""Stage 1, selection: which model to fit, where the settings leave that open."""
