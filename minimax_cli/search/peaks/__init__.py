"""Local maxima along intervals and ordered grids."""
