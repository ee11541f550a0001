"""Positions and motions to loads."""
