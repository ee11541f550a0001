"""The largest problems that are accepted, whatever the memory."""

MOST_SPHERES = 1_000_000
HIGHEST_ORDER = 40
