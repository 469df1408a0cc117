"""Growth, selectivity, survival, recruitment and harvest: pure functions of arrays."""
