"""Text tables: their delimiters, and reading them quickly."""
