"""Schedule, holdings and ledger: the only owner of time and wealth.

May import `market` and below.
"""
