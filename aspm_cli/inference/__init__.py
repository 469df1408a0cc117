"""Fitting, profiles, the bootstrap, MCMC and diagnostics, through the engine protocol alone."""
