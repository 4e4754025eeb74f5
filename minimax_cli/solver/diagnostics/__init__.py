"""What a result says: its message, its active rows and its warnings."""
