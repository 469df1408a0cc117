"""The public functions: each takes one command from its input to its run directory."""
