"""One file per objective: its definition for the check, and its statement for each engine."""
