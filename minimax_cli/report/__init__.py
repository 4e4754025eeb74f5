"""Results as logs, summaries, tables, pictures and code."""
