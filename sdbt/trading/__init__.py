"""Positions, holdings, orders and the cost of a trade: what `solve` and the ledger share."""
