"""From a user's file to a validated panel of returns. May import no other package."""
