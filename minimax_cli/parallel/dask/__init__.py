"""Scans and starts on a Dask cluster."""
