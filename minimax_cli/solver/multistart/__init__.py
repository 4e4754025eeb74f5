"""Solving from several starts, and gathering the minima."""
