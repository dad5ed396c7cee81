"""The published programmes, as Pyomo models. Import them late: Pyomo is slow to load."""
