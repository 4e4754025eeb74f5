"""What follows a solve in doubles: the true error, more digits, and values that the machine can hold."""
