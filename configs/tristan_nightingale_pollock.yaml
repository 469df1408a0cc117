# The Tristan model with Pollock's growth for Nightingale and Gough.
# The data are SIMULATED under the growth and mortality of tristan.yaml, and say nothing about
# the real stock.
extends: tristan.yaml
stock: Nightingale rock lobster, Pollock growth (simulated)
growth:                     # females grow as at Tristan
  linf: {male: 150}
  pivot:
    linf: {male: 156.5}
    kappa: {male: 0.066}
# With this growth the data set no upper limit on K. The paper's penalty on F in 2009 sets the
# scale instead; the rate is only an example.
harvest_target: {year: 2009, rate: 0.2}
