"""One period of one gait."""
