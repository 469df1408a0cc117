# A rock lobster stock assessed by size, with two sexes, areas, seasons and fleets.
# The data are SIMULATED, with invented catches, and say nothing about any real stock.
model: size_transition
stock: Rock lobster (simulated)
simulated: true
years: {first: 1990, last: 2019}
areas: [north, south]
sexes: [male, female]

data:                       # paths are relative to this file; the first three have a season column
  catch: ../data/simulated/rock_lobster/catch.csv
  index: ../data/simulated/rock_lobster/index.csv
  lengths: ../data/simulated/rock_lobster/lengths.csv
  tags: ../data/simulated/rock_lobster/tags.csv
seasons: {winter: {duration: 0.5}, summer: {duration: 0.5}}
fleets:
  commercial: {}            # takes the selectivity, legal size and discards below
  recreational: {in_tac: false, legal_size: 52}
catch_equation: baranov
indices:
  cpue: {}                  # one q for each area, over both seasons
lengths:
  pots: {of: hauled, sample_size: 100}    # all that come up, undersized ones too

# A bare number is fixed. Write `estimate`, or {start, bounds, prior}, to estimate it.
length_classes: {first: 36, last: 88, width: 4}     # lower edges of tail width, mm
biology_at: midpoint
natural_mortality: {prior: {lognormal: {median: 0.15, sd: 0.3}}}
growth:
  linf: {per: [sex]}
  kappa: {per: [sex]}
  sigma: estimate
  tag_degrees_of_freedom: 5               # so that a few wild tag returns count for little
movement: {north: {south: 0.04}}          # the share that moves at the end of each year
mass: {alpha: {male: 4.0e-6, female: 1.2e-5}, beta: {male: 2.95, female: 2.6}, unit: kg}
maturity: {l50: 55, width: 10}
selectivity:
  l50: {per: [sex]}
  width: estimate
  female_scale: {per: [season]}
legal_size:
  male: {1990-2004: 52, 2005-: 56}
  female: {winter: 100, summer: 60}       # in berry all winter, so all go back
discards: {mortality: 0.1}

initial_harvest: 0
recruitment:
  curve: beverton_holt
  steepness: 0.8
  mean: estimate                          # of each sex
  shares: estimate                        # between the areas
  residuals: {years: 1991-2015, sigma: 0.4}
reference_points:
  period: 2000-2004                       # exploitable biomass is judged against these years

mse:                        # harvest rules for `aspm mse`
  rules:
    constant:
      constant_catch: {tac: 200}
    target:                 # a year's CPUE is the geometric mean of its seasons'
      cpue_target: {target: 1.0, relative_to: 2000-2004, gain: 0.5}
      max_increase: 0.1
      max_decrease: 0.1
