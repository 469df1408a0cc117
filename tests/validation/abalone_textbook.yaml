# Haddon's spreadsheet as it stands: Table 13.2 and Box 13.6.
extends: abalone.yaml
indices:
  cpue: {q_periods: null}
textbook: {second_curve_from: 1989}
