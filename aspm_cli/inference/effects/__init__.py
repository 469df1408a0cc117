"""What is made of a fit with random effects: its posterior, its residuals and its warnings."""
