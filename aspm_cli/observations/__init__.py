"""Rows of a sheet to a stock's checked catches, indices, lengths, ages and tags."""
