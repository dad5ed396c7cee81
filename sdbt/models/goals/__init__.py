"""The programmes of the objectives that are not linear. Each joins any criterion's model."""
