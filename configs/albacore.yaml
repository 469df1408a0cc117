# The baseline age-structured production model, fitted to real data.
# Catch and CPUE: Polacheck, Hilborn and Punt (1993), Can. J. Fish. Aquat. Sci. 50: 2597-2607.
# Biology: Punt et al. (1995). Both as quoted by Kim (2023). M is assumed.
model: baseline_aspm
stock: South Atlantic albacore
years: {first: 1967, last: 1989}

data:                       # paths are relative to this file
  catch: ../data/albacore/catch.csv
  index: ../data/albacore/index.csv
indices:
  cpue: {measures: mid_year_biomass, errors: lognormal}

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
max_age: 12                 # the plus group
natural_mortality: 0.3
growth: {linf: 124.74, kappa: 0.2284, t0: -0.9892}   # cm
mass: {alpha: 1.3718e-5, beta: 3.0973, unit: kg}
maturity: {from_age: 5}
selectivity: {a50: 3.5, slope: 5}

K: estimate                 # unfished spawning biomass
recruitment:
  curve: beverton_holt
  steepness: {bounds: [0.21, 1]}
