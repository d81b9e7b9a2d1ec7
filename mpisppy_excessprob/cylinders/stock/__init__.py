"""mpi-sppy's own algorithms on the big-M model."""
