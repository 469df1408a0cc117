"""A file to a header and rows of numbers. Knows nothing of fish."""
