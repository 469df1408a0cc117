# The Tristan model with another M from age 10, in place of 1.5. The value is only an example.
# The data are SIMULATED under the growth and mortality of tristan.yaml, and say nothing about
# the real stock.
extends: tristan.yaml
stock: Tristan rock lobster, M 0.8 from age 10 (simulated)
natural_mortality: {10-20: 0.8}
