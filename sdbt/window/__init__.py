"""One window's optimisation problem: its scenarios, and the limits on its weights."""
