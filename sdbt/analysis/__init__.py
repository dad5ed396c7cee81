"""Measures, spreads and inference, all from a run's ledger."""
