"""Trackers' files to clean midlines. Nothing here knows of the fluid, of MPI or of the case."""
