"""Force balance and the trajectory of one period."""
