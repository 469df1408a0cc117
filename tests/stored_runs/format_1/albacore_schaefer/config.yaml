model: surplus_production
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
  cpue: {errors: lognormal, q_mean: weighted, weight: 1}
additional_sigma: 0
reference_points: {}
K: estimate
r: estimate
initial_depletion: 1
production:
  curve: schaefer
  multiplier: {}
  report_msy_in: []
harvest_cap: 0.95
