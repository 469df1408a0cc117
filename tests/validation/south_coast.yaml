# The South Coast model on the series of Johnston and Butterworth (2008), WG/05/08/SCRL17.
extends: ../../configs/south_coast.yaml
stock: South Coast rock lobster
simulated: false
data:
  catch: ../../../shared/data/published/south_coast/catch.csv
  index: ../../../shared/data/published/south_coast/index.csv
  lengths: ../../../shared/data/published/south_coast/lengths.csv
catch:
  total_shares: {1: 0.454, 2: 0.352, 3: 0.194}   # assumed: only the total is published
lengths:
  commercial: {pool_tails_below: 0.01}
selectivity:
  shifts: null
