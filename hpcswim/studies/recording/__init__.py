"""Filmed animals, simulated frame by frame."""
