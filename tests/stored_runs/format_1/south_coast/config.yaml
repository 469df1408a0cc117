model: south_coast
stock: South Coast rock lobster (simulated)
simulated: true
years: {first: 1973, last: 2006}
areas:
- '1'
- '2'
- '3'
data:
  catch: data/catch.csv
  index: data/index.csv
  leave_out:
    areas: []
    series: []
  lengths: data/lengths.csv
catch:
  unit: t
  other: {}
indices:
  cpue: {timing: start, errors: lognormal, q_mean: weighted, weight: 1}
additional_sigma: 0
reference_points: {}
mse:
  rules:
    constant:
      floor: 0
      lag: 1
      constant_catch: {tac: 380}
    slope:
      max_increase: 0.05
      max_decrease: 0.1
      floor: 0
      lag: 2
      cpue_slope: {gain: 2, years: 5}
    target:
      max_increase: 0.05
      max_decrease: 0.1
      floor: 0
      lag: 2
      cpue_target: {target: 1.1, relative_to: 2001-2005, gain: 0.5, years: 3}
    hockey stick:
      max_increase: 0.15
      max_decrease: 0.15
      floor: 0
      ceiling: 600
      lag: 1
      hockey_stick: {rate: 0.25, trigger: 0.4, limit: 0.1}
  biomass_cv: 0.2
lengths:
  commercial: {timing: start, weight: 1, pool_tails_below: 0}
sexes: [male, female]
max_age: 20
length_classes: {first: 1, last: 180, width: 1}
K: estimate
initial_depletion: 1
initial_harvest: 0
natural_mortality: 0.1
growth:
  linf:
    male:
      '1':
        prior:
          normal: {mean: 104.55, cv: 0.05}
      '2':
        prior:
          normal: {mean: 109.53, cv: 0.05}
      '3':
        prior:
          normal: {mean: 118.07, cv: 0.05}
    female:
      '1':
        prior:
          normal: {mean: 94.82, cv: 0.05}
      '2':
        prior:
          normal: {mean: 99.81, cv: 0.05}
      '3':
        prior:
          normal: {mean: 108.34, cv: 0.05}
  kappa:
    prior:
      normal: {mean: 0.095, cv: 0.05}
  t0:
    prior:
      normal: {mean: -2, cv: 0.05}
  cv: estimate
mass: {alpha: 0.0007, beta: 2.846, unit: g, length_divisor: 1}
maturity: {from_age: 10}
selectivity:
  width:
    bounds: [0.5, 100]
    per: [sex, area]
  l50:
    bounds: [40, 140]
    per: [sex, area]
  female_scale:
    bounds: [0, 3]
    per: [area]
  shifts:
    years: 1994-2005
    interpolate: [1999]
    sigma: 0.75
  normalise:
    first:
      '1': 65
      '2': 65
      '3': 55
    last: 90
surveys: {}
legal_size: 0
discards: {mortality: 0, counts: hauled}
recruitment:
  curve: beverton_holt
  steepness:
    bounds: [0.21, 1]
    prior:
      normal: {mean: 0.95, sd: 0.2}
  shape: 1
  residuals: {sigma: 0.4, years: 1974-1997, rho: 0, weight: 1}
  shares: estimate
  share_residuals: {years: 1973-2000, sigma: 0.05}
harvest_cap: 0.8
