model: surplus_production
stock: South Atlantic albacore, with process error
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
reference_points:
  target: {depletion: 0.4}
K: estimate
r: estimate
initial_depletion: 1
production:
  curve: schaefer
  multiplier: {}
  report_msy_in: []
process_error: {sigma: 0.05}
harvest_cap: 0.95
