"""Small lists keyed by asset: spells, holdings, costs, targets. May import `tables` and below."""
