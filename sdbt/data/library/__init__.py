"""Downloads from the French library, and their cache. May import the rest of `data`."""
