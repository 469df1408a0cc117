# The Tristan model with no discard data, as for Tristan island itself. Discards still die.
# The data are SIMULATED, and say nothing about the real stock.
extends: tristan.yaml
stock: Tristan rock lobster, no discard data (simulated)
data: {discards: null}
discards: {cv: null}
