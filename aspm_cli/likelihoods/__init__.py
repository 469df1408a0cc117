"""Each kind of observation: its term in the objective, its residuals, and new draws of it."""
