"""A swimmer's body: its spheres, where they are, and whether they overlap."""
