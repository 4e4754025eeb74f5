"""The term graph, and what can be told from its structure."""
