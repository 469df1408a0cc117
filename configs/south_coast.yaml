# The South Coast rock lobster model of Johnston and Butterworth, with its 202 parameters.
# The data are SIMULATED, and say nothing about the real stock.
model: south_coast
stock: South Coast rock lobster (simulated)
simulated: true
years: {first: 1973, last: 2006}
areas: [1, 2, 3]
sexes: [male, female]

data:                       # paths are relative to this file
  catch: ../data/simulated/south_coast/catch.csv
  index: ../data/simulated/south_coast/index.csv
  lengths: ../data/simulated/south_coast/lengths.csv
indices:
  cpue: {}                  # log-normal errors; q and sigma take their closed forms
lengths:
  commercial: {weight: 1}

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
max_age: 20                 # the plus group
length_classes: {first: 1, last: 180}   # mm
natural_mortality: 0.1
maturity: {from_age: 10}
mass: {alpha: 0.0007, beta: 2.846}      # grams

growth:
  linf:
    male:
      1: {prior: {normal: {mean: 104.55, cv: 0.05}}}
      2: {prior: {normal: {mean: 109.53, cv: 0.05}}}
      3: {prior: {normal: {mean: 118.07, cv: 0.05}}}
    female:
      1: {prior: {normal: {mean: 94.82, cv: 0.05}}}
      2: {prior: {normal: {mean: 99.81, cv: 0.05}}}
      3: {prior: {normal: {mean: 108.34, cv: 0.05}}}
  kappa: {prior: {normal: {mean: 0.095, cv: 0.05}}}
  t0: {prior: {normal: {mean: -2, cv: 0.05}}}
  cv: estimate

selectivity:
  l50: {per: [sex, area], bounds: [40, 140]}
  width: {per: [sex, area], bounds: [0.5, 100]}
  female_scale: {per: [area], bounds: [0, 3]}
  shifts: {years: 1994-2005, interpolate: [1999], sigma: 0.75}
  normalise: {first: {1: 65, 2: 65, 3: 55}, last: 90}

K: estimate                 # unfished female spawning biomass
recruitment:
  steepness: {bounds: [0.21, 1], prior: {normal: {mean: 0.95, sd: 0.2}}}
  residuals: {years: 1974-1997, sigma: 0.4}
  shares: estimate
  share_residuals: {years: 1973-2000, sigma: 0.05}
harvest_cap: 0.8

mse:                        # harvest rules for `aspm mse`
  rules:
    constant:
      constant_catch: {tac: 380}
    slope:
      cpue_slope: {gain: 2, years: 5}
      max_increase: 0.05
      max_decrease: 0.10
      lag: 2
    target:
      cpue_target: {target: 1.1, relative_to: 2001-2005, gain: 0.5}
      max_increase: 0.05
      max_decrease: 0.10
      lag: 2
    hockey stick:
      hockey_stick: {rate: 0.25, trigger: 0.4, limit: 0.1}
      max_increase: 0.15
      max_decrease: 0.15
      ceiling: 600
