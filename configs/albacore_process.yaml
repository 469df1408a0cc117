# The Schaefer model as a state-space model: biomass departs from its curve by chance each year.
# The data are real: see albacore_schaefer.yaml.
extends: albacore_schaefer.yaml
stock: South Atlantic albacore, with process error

# These data cannot tell process error from the index's, and `sigma: estimate` ends next to 0.
process_error: {sigma: 0.05}
