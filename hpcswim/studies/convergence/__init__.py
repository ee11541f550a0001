"""One stroke, ever more finely."""
