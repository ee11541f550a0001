"""Time to centres, velocities and spins."""
