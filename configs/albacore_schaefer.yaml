# The Schaefer surplus production model, fitted to real data.
# Catch and CPUE: Polacheck, Hilborn and Punt (1993), Can. J. Fish. Aquat. Sci. 50: 2597-2607,
# as quoted by Kim (2023).
model: surplus_production
stock: South Atlantic albacore
years: {first: 1967, last: 1989}

data:                       # paths are relative to this file
  catch: ../data/albacore/catch.csv
  index: ../data/albacore/index.csv
indices:
  cpue: {}                  # log-normal errors; q and sigma take their closed forms

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
production: {curve: schaefer}   # or fox, pella_tomlinson, west_coast
r: estimate
K: estimate
initial_depletion: 1
