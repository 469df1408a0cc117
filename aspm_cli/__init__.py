"""Fisheries stock assessment."""
