"""Free swimmers, followed for any time."""
