"""Rows of cells, from text, a sheet or JSON, to the columns of a table."""
