"""The compiled loops that replay instructions over one flat buffer of values.

All indices are unsigned, which spares numba a test for negative ones and lets the loops vectorise.
"""
