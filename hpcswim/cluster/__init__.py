"""Ranks, work sharing and SLURM."""
