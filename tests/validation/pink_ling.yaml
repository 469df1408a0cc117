# The Schaefer model with an initial depletion (Haddon and Sporcic 2017).
model: surplus_production
stock: South-east Australian pink ling
years: {first: 1986, last: 2016}
data:
  catch: ../../../shared/data/published/pink_ling/catch.csv
  index: ../../../shared/data/published/pink_ling/index.csv
initial_depletion: estimate
