"""Handing a Pyomo model to a solver. May import `solvers`, and no programme."""
