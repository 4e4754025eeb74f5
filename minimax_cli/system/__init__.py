"""What the package asks of the machine: BLAS threads, cores, memory, signals, pipes and stack."""
