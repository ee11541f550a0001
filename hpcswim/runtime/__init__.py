"""What the numerics need from the computer: compiled kernels, memory, threads and PETSc."""
