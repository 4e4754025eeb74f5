"""Linear algebra that works alike on dense and on sparse matrices."""
