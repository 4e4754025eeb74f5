"""The default method: smoothing, then SQP, inside an exchange method."""
