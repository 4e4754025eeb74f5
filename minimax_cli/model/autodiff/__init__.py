"""First and second derivatives of terms."""
