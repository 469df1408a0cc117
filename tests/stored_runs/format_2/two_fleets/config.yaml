model: baseline_aspm
stock: Two-fleet finfish (simulated)
simulated: true
years: {first: 1990, last: 2024}
areas: [all]
data:
  catch: data/catch.csv
  index: data/index.csv
  leave_out:
    areas: []
    series: []
  ages: data/ages.csv
catch:
  unit: t
  other: {}
fleets:
  trawl:
    in_tac: true
    selectivity:
      double_normal: {peak: estimate, top_logit: -3, ascend_se: estimate, descend_se: estimate}
  longline:
    in_tac: true
    selectivity: {width: estimate, a50: estimate}
indices:
  survey:
    errors: lognormal
    sigma: cv
    q_mean: weighted
    weight: 1
    measures: mid_year_biomass
    selectivity:
      at_age:
        '0': 0
        1-3:
          per: [age]
        4-: 1
  cpue: {fleet: longline, errors: lognormal, q_mean: weighted, weight: 1, measures: mid_year_biomass}
additional_sigma: 0
reference_points: {}
ages:
  trawl: {fleet: trawl, likelihood: dirichlet_multinomial, weight: 1, pool_tails_below: 0}
  longline: {fleet: longline, likelihood: multinomial, weight: 1, pool_tails_below: 0}
  survey: {likelihood: multinomial, weight: 1, pool_tails_below: 0, index: survey}
ageing_sd: {0-3: 0.3, 4-8: 0.5, 9-: 0.8}
max_age: 15
K: estimate
natural_mortality:
  prior:
    lognormal: {median: 0.2, sd: 0.2}
growth: {linf: 90, kappa: 0.18, t0: -0.5}
mass: {alpha: 0.01, beta: 3, unit: g, length_divisor: 1}
maturity: {width: 1.5, a50: 4}
recruitment:
  curve: beverton_holt
  steepness: 0.75
  shape: 1
  residuals: {sigma: 0.25, years: 1990-2022, rho: 0, weight: 1}
initial_harvest: 0.05
catch_equation: baranov
