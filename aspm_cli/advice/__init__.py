"""Reference points, projections and harvest rules, through the engine protocol alone."""
