"""SLURM: a job's resources, its script, and its life in the queue."""
