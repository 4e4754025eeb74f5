"""A proven bound on the maximum, by branch and bound on Taylor models in ball arithmetic."""
