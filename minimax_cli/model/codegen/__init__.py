"""From terms to straight-line NumPy code."""
