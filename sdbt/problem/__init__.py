"""One window as numbers: scenarios, probabilities and limits. May import `dominance`."""
