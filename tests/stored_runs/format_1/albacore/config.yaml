model: baseline_aspm
stock: South Atlantic albacore
simulated: false
years: {first: 1967, last: 1989}
areas: [all]
data:
  catch: data/catch.csv
  index: data/index.csv
  leave_out:
    areas: []
    series: []
catch:
  unit: t
  other: {}
indices:
  cpue: {errors: lognormal, q_mean: weighted, weight: 1, measures: mid_year_biomass}
additional_sigma: 0
reference_points: {}
mse:
  rules:
    steady:
      floor: 0
      lag: 1
      constant_catch: {tac: 20000}
  biomass_cv: 0.2
max_age: 12
K: estimate
natural_mortality: 0.3
growth: {linf: 124.74, kappa: 0.2284, t0: -0.9892}
mass: {alpha: 1.3718e-05, beta: 3.0973, unit: kg, length_divisor: 1}
maturity: {from_age: 5}
selectivity: {slope: 5, a50: 3.5}
recruitment:
  curve: beverton_holt
  steepness:
    bounds: [0.21, 1]
  shape: 1
catch_equation: baranov
