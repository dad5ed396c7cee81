"""The mathematics of discrete distributions: arrays in, numbers out.

Every answer is checked by this package, so nothing here may come from a solver.
"""
