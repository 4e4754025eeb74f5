"""Compiled statements, in the form that the solver and the searches use."""
