model: size_transition
stock: Rock lobster (simulated)
simulated: true
years: {first: 1990, last: 2019}
areas: [north, south]
data:
  catch: data/catch.csv
  index: data/index.csv
  leave_out:
    areas: []
    series: []
  lengths: data/lengths.csv
  tags: data/tags.csv
catch:
  unit: t
  other: {}
fleets:
  commercial: {in_tac: true}
  recreational: {in_tac: false, legal_size: 52}
indices:
  cpue: {timing: start, errors: lognormal, q_mean: weighted, weight: 1}
additional_sigma: 0
reference_points: {period: 2000-2004}
mse:
  rules:
    constant:
      floor: 0
      lag: 1
      constant_catch: {tac: 200}
    target:
      max_increase: 0.1
      max_decrease: 0.1
      floor: 0
      lag: 1
      cpue_target: {target: 1, relative_to: 2000-2004, gain: 0.5, years: 3}
  biomass_cv: 0.2
lengths:
  pots: {timing: start, weight: 1, pool_tails_below: 0, sample_size: 100, of: hauled}
sexes: [male, female]
length_classes: {first: 36, last: 88, width: 4}
biology_at: midpoint
natural_mortality:
  prior:
    lognormal: {median: 0.15, sd: 0.3}
movement:
  north: {south: 0.04}
growth:
  curve: fabens
  linf:
    per: [sex]
  kappa:
    per: [sex]
  spread: normal
  sigma: estimate
  cv: 0
  grow_from: midpoint
  tag_weight: 1
  tag_degrees_of_freedom: 5
order: growth_first
seasons:
  winter: {duration: 0.5}
  summer: {duration: 0.5}
mass:
  alpha: {male: 4.0e-06, female: 1.2e-05}
  beta: {male: 2.95, female: 2.6}
  unit: kg
  length_divisor: 1
maturity: {width: 10, l50: 55}
selectivity:
  width: estimate
  l50:
    per: [sex]
  female_scale:
    per: [season]
surveys: {}
legal_size:
  male: {1990-2004: 52, 2005-: 56}
  female: {winter: 100, summer: 60}
discards: {mortality: 0.1, counts: hauled}
catch_equation: baranov
recruitment:
  curve: beverton_holt
  steepness: 0.8
  shape: 1
  residuals: {sigma: 0.4, years: 1991-2015, rho: 0, weight: 1}
  mean: estimate
  shares: estimate
initial_harvest: 0
harvest_cap: 3
