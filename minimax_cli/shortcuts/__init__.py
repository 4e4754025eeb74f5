"""The everyday jobs: specs that are written for the user, and the search for a least value."""
