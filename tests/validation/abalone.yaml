# The self-consistent size-transition model on the real Tasmanian western zone data
# (Haddon, Modelling and Quantitative Methods in Fisheries, 2nd ed., Tables 8.1 and 13.1).
extends: ../../configs/abalone.yaml
stock: Tasmanian western zone blacklip abalone
simulated: false
data:
  catch: ../../../shared/data/published/abalone/catch.csv
  index: ../../../shared/data/published/abalone/index.csv
  lengths: ../../../shared/data/published/abalone/lengths.csv
