"""Running blocks on processes, threads or MPI ranks, and stopping them."""
