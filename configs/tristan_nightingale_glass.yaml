# The Tristan model with James Glass's growth for Nightingale and Gough, which is not pivoted.
# The data are SIMULATED under the growth and mortality of tristan.yaml, and say nothing about
# the real stock.
extends: tristan.yaml
stock: Nightingale rock lobster, Glass growth (simulated)
growth:
  linf: {male: 147, female: 99}
  kappa: {male: 0.116, female: 0.06}
  pivot: null
# With this growth the data set no upper limit on K. The paper's penalty on F in 2009 sets the
# scale instead; the rate is only an example.
harvest_target: {year: 2009, rate: 0.2}
