"""The operations of the term graph, on NumPy arrays."""
