"""MPI: communicators, sharing tasks among ranks, and signals. The only importer of mpi4py."""
