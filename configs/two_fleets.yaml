# An invented finfish, with two fleets, a survey, and ages from all three.
# The data are SIMULATED, and say nothing about any real stock. They were drawn with K = 90 000,
# M = 0.2, theta = 0.5, and the selectivities given in the comments below.
model: baseline_aspm
stock: Two-fleet finfish (simulated)
simulated: true
years: {first: 1990, last: 2024}

data:                       # paths are relative to this file
  catch: ../data/simulated/two_fleets/catch.csv
  index: ../data/simulated/two_fleets/index.csv
  ages: ../data/simulated/two_fleets/ages.csv

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
fleets:                     # each has a column of the catch table
  trawl:
    selectivity:            # a dome; true peak 4, ascend_se 0.7, descend_se 3
      double_normal: {peak: estimate, top_logit: -3, ascend_se: estimate, descend_se: estimate}
  longline:
    selectivity: {a50: estimate, width: estimate}       # true 6 and 2
indices:
  survey:
    sigma: cv
    selectivity:            # free at ages 1 to 3; true 0.2, 0.5 and 0.8
      at_age: {0: 0, 1-3: {per: [age]}, 4-: 1}
  cpue: {fleet: longline}
ages:
  trawl: {fleet: trawl, likelihood: dirichlet_multinomial}  # estimates what a sample is worth
  longline: {fleet: longline}
  survey: {index: survey}
ageing_sd: {0-3: 0.3, 4-8: 0.5, 9-: 0.8}                # years

max_age: 15                 # the plus group
natural_mortality: {prior: {lognormal: {median: 0.2, sd: 0.2}}}
growth: {linf: 90, kappa: 0.18, t0: -0.5}               # cm
mass: {alpha: 0.01, beta: 3}                            # grams
maturity: {a50: 4, width: 1.5}

K: estimate                 # unfished spawning biomass
initial_harvest: 0.05       # the trawlers' F before 1990
recruitment:
  steepness: 0.75
  residuals: {years: 1990-2022, sigma: 0.25}
