"""Finding and calling CBC and IPOPT. May import `solvers`, and no programme."""
