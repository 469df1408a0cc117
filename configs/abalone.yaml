# The size-transition model of Haddon, Modelling and Quantitative Methods in Fisheries, chapter 13,
# in its self-consistent form. The data are SIMULATED, and say nothing about the real stock.
model: size_transition
stock: Blacklip abalone (simulated)
simulated: true
years: {first: 1985, last: 2008}

data:                       # paths are relative to this file
  catch: ../data/simulated/abalone/catch.csv
  index: ../data/simulated/abalone/index.csv
  lengths: ../data/simulated/abalone/lengths.csv
indices:
  cpue: {q_periods: [1985-1989, 1990-]}   # the legal size rose in 1990
lengths:
  commercial: {likelihood: multinomial, weight: 0.001}

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
length_classes: {first: 60, last: 170, width: 10}   # lower edges, mm
natural_mortality: 0.2
growth:
  linf: 172
  kappa: 0.36
  sigma: 5.714
  grow_from: lower_edge     # as in the book; midpoint is better for a new stock
mass: {alpha: 5.62e-5, beta: 3.1792}    # grams
maturity: {l50: 120, slope: 0.14}
selectivity:
  periods: [1985-1989, 1990-]
  l50: {1985: 127, 1990: 139}
  l95: {1985: 132, 1990: 146}

initial_harvest: estimate
recruitment:
  mean: estimate
  residuals: {years: 1986-2008, sigma: 0.6, weight: 10}
harvest_cap: 0.95
