"""Measures, spreads and inference, all from a ledger. May import `walkforward` and below."""
