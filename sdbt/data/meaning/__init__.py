"""Columns to returns: prices, percent, plausibility. May import `tables` and below."""
