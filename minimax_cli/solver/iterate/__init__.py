"""What is known at one iterate: the working set, its scales, its rounding and its smoothing."""
