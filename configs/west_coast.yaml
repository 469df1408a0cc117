# The West Coast rock lobster surplus production model of Johnston and Butterworth.
# The commercial catch and the indices are SIMULATED, and say nothing about the real stock.
model: surplus_production
stock: West Coast rock lobster (simulated)
simulated: true
years: {first: 1870, last: 2002}
areas: [A3-6, A7, A8]       # each is a separate stock, with its own r and K

data:                       # paths are relative to this file
  catch: ../data/simulated/west_coast/catch.csv
  index: ../data/simulated/west_coast/index.csv

catch:
  total_shares: {A3-6: 0.60, A7: 0.25, A8: 0.15}   # for the rows whose area is `total`
  other:                    # removals outside the TAC, in tonnes
    recreational:
      ramp: {1959: 0, 1992: 469}
      table: {1993: 391, 1994: 336, 1995: 379, 1996: 496, 1997: 340,
              1998: 249, 1999: 360, 2000: 404, 2001: 469, 2002: 583}
      shares: {A3-6: 0.15, A7: 0.05, A8: 0.80}
    poached:
      ramp: {1949: 0, 1990: 500}
      table: {1991-: 500}
      shares: {A3-6: 0.05, A7: 0.15, A8: 0.80}

indices:                    # the legal size fell in 1992, so q changes then
  trap: {q_periods: [1981-1991, 1992-2002]}
  hoop: {q_periods: [1981-1991, 1992-2002]}
  fims: {q_periods: [1981-1991, 1992-2002]}

production:
  curve: west_coast
  shape: 4.555              # V, which puts Bmsy at 0.18 K
  multiplier: {1987: 1, 1990: 0.40, 1996: 0.70, 1999: 0.34, 2000: 0.376, 2001: 0.412, 2002: 0.45}
  report_msy_in: [1980, 1990, 1995, 2000]

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
r: {bounds: [0.01, 0.6]}
K: estimate
