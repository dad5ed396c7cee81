"""From a user's file, or an archive of the French library, to a validated panel of returns."""
