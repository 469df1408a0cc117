"""What a config may say: the sections that models share, and a schema for each model."""
