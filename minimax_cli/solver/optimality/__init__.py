"""The optimality check that every method must pass to be called converged."""
