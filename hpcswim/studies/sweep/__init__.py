"""Any other study at every point of a grid of case keys."""
