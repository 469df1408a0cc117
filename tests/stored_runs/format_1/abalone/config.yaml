model: size_transition
stock: Blacklip abalone (simulated)
simulated: true
years: {first: 1985, last: 2008}
areas: [all]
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
  cpue:
    timing: start
    errors: lognormal
    q_periods: [1985-1989, 1990-]
    q_mean: weighted
    weight: 1
additional_sigma: 0
reference_points: {}
lengths:
  commercial: {timing: start, likelihood: multinomial, weight: 0.001, pool_tails_below: 0}
length_classes: {first: 60, last: 170, width: 10}
biology_at: label
natural_mortality: 0.2
growth: {curve: fabens, linf: 172, kappa: 0.36, spread: normal, sigma: 5.714, cv: 0, grow_from: lower_edge,
  tag_weight: 1}
order: growth_first
mass: {alpha: 5.62e-05, beta: 3.1792, unit: g, length_divisor: 1}
maturity: {slope: 0.14, l50: 120}
selectivity:
  periods: [1985-1989, 1990-]
  l50:
    '1985': 127
    '1990': 139
  l95:
    '1985': 132
    '1990': 146
surveys: {}
legal_size: 0
recruitment:
  curve: constant
  steepness: estimate
  shape: 1
  residuals: {sigma: 0.6, years: 1986-2008, rho: 0, weight: 10}
  mean: estimate
initial_harvest: estimate
harvest_cap: 0.95
