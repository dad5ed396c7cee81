"""Workers, the cluster, and the order of solves. May import `walkforward` and below."""
