"""The mathematics of discrete distributions: arrays in, numbers out.

Every answer is checked by this package, so it imports no other.
"""
