"""The run directory, terminal tables, figures and HTML. Nothing here computes a result."""
