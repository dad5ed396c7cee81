"""Whole jobs, from settings to results. The command line and the Python functions share them."""
