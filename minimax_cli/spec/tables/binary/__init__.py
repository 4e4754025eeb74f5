"""Files whose values have types: those of NumPy and MATLAB, Parquet and JSON."""
