"""What the workflows share: their inputs, the run that they work on, and its summaries."""
