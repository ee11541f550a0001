"""The largest problems that are accepted, whatever the memory."""

MAX_SPHERES = 1_000_000
MAX_ORDER = 40
