"""Backtests of stochastic-dominance portfolios."""

__version__ = "0.1.0"
