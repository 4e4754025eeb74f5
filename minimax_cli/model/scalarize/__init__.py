"""Rewrites formulas of arrays and complex numbers as formulas of real numbers.

An array becomes the formula of one entry, so the work does not grow with its size. A complex number
becomes two real formulas. A tree that has neither comes back as it is.
"""
