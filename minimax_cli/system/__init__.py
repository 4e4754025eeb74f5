"""What the package asks of the machine: BLAS threads, cores and memory."""
