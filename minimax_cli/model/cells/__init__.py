"""Bounding a formula on whole cells of its domain, by Taylor models."""
