"""Comparison, efficiency, stability and frontiers. May import `strategies` and below."""
