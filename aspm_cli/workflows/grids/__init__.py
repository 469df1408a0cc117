"""The parts of `aspm grid`, and the ensembles that `project` and `mse` make of its cells."""
