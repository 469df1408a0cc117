model: tristan
stock: Tristan rock lobster (simulated)
simulated: true
years: {first: 1990, last: 2012}
areas: [all]
data:
  catch: data/catch.csv
  index: data/index.csv
  leave_out:
    areas: []
    series: []
  lengths: data/lengths.csv
  discards: data/discards.csv
catch:
  unit: t
  other: {}
indices:
  cpue: {timing: start, errors: lognormal, sigma_floor: 0.05, q_mean: weighted, weight: 1}
  leg1: {survey: traps, timing: start, errors: lognormal, sigma: cv, q_mean: unweighted, weight: 1}
  leg2: {survey: traps, timing: end, errors: lognormal, sigma: cv, q_mean: unweighted, weight: 1}
additional_sigma:
  bounds: [0, 1]
reference_points: {}
lengths:
  commercial: {timing: start, weight: 0.1, pool_tails_below: 0}
  leg1: {survey: traps, timing: start, weight: 0.1, pool_tails_below: 0}
  leg2: {survey: traps, timing: end, weight: 0.1, pool_tails_below: 0}
sexes: [male, female]
max_age: 20
length_classes: {first: 1, last: 180, width: 1}
K: estimate
initial_depletion:
  bounds: [0.01, 1]
initial_harvest: 0.01
natural_mortality: {0-9: 0.1, 10-20: 1.5}
growth:
  linf: {male: 125, female: 90}
  t0: {male: 0, female: -15}
  pivot:
    length: 85
    linf: {male: 132.4, female: 99.8}
    kappa: {male: 0.11, female: 0.06}
  cv: 0.2
mass:
  alpha: {male: 0.4789, female: 0.5907}
  beta: {male: 3.024, female: 2.9449}
  unit: g
  length_divisor: 10
maturity: {l50: 55, l95: 65}
selectivity:
  periods: [1990-2000, 2001-2005, 2006-]
  curve: dome
  l_star:
    bounds: [1, 180]
    per: [sex]
  delta:
    bounds: [0, 1]
    per: [sex]
  mu:
    bounds: [0, 1]
    per: [period, sex]
  female_scale:
    bounds: [0, 5]
  large_males: {from_length: 110, factor: 0.75}
surveys:
  traps:
    curve: dome
    l_star:
      bounds: [1, 180]
      per: [sex]
    delta:
      bounds: [0, 1]
      per: [sex]
    mu:
      bounds: [0, 1]
      per: [sex]
    female_scale:
      bounds: [0, 5]
    large_males: {from_length: 110, factor: 0.75}
legal_size: 70
discards: {mortality: 0.1, cv: 0.6, counts: hauled}
recruitment:
  curve: beverton_holt
  steepness:
    bounds: [0.21, 1]
    prior:
      normal: {mean: 0.95, sd: 0.2}
  shape: 1
  residuals: {sigma: 0.4, years: 1992-2010, rho: 0, bias_correction: true, weight: 1, zero_sum_weight: 100}
  shares: estimate
harvest_cap: 0.9
