# The abalone example, with its recruitment residuals integrated out and their σ estimated.
# The data are SIMULATED, and say nothing about the real stock.
extends: abalone.yaml
stock: Blacklip abalone (simulated), with random recruitment

recruitment:
  residuals: {sigma: estimate, weight: 1}   # to estimate sigma implies `integrate: true`
