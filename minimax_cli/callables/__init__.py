"""`minimize`: a problem made of Python functions, for the same solver."""
