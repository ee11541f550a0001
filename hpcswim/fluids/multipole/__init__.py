"""Lamb's multipole expansion: the modes, their coupling, and the solvers."""
