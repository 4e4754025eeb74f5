"""The true values of a spec's formulas: enclosures in ball arithmetic, Taylor series and limits."""
