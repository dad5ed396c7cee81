"""The published programmes, as Pyomo models. May import `solvers` and the layers below it.

Import these modules late: Pyomo is slow to load.
"""
