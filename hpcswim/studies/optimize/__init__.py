"""The search for the best gait."""
