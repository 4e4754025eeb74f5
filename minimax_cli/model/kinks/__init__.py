"""The kinks that splitting leaves within rows, and the smooth problems that stand in for them."""
