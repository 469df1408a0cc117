# The Tristan model with Gough's discard CV and Pollock's growth.
# For Glass's growth, extend tristan_nightingale_glass.yaml instead.
# The data are SIMULATED under the growth and mortality of tristan.yaml, and say nothing about
# the real stock.
extends: tristan_nightingale_pollock.yaml
stock: Gough rock lobster, Pollock growth (simulated)
discards: {cv: 0.8}
