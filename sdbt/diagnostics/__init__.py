"""Questions about given series and portfolios: dominance, efficiency, stability, frontiers."""
