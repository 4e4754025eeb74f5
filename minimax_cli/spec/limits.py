"""The stated limits on a spec, which the manual lists."""

# The limits on its text are far above real use, and quick to reach.
SPEC_BYTES = 8_000_000  # the whole file; larger arrays belong in data files
EXPRESSION_CHARACTERS = 2_000_000  # all expressions together
NESTING = 100  # brackets and powers inside one another, in one expression as written
DEPTH = 200  # operations and shorthands inside one another
EXPANSION = 200_000  # operations made by expanding shorthands, each distinct use counted once
WRITTEN_OUT = 2_000_000  # operations in one expression, were its shorthands all written out
AXES = 16  # of a variable or an array, and of sums within sums
CLAUSES = 16  # in one `for`
INTERVALS = 2  # in one `for`


# These bound what a spec may ask of the model.
VARIABLES = 200_000
DENSE_VARIABLES = 5_000  # unless the derivatives are sparse, as time then grows with the cube
ROWS = 10**12  # components, or constraints, before any filter
SUM_TERMS = 20_000_000  # terms of nested sums, for one member
SUM_DERIVATIVES = 200_000_000  # derivatives of inner sums by the variables, for one member
DEPENDENT_MEMBERS = 20_000_000  # members of the clauses before one whose length depends on them
DEGREE = 10_000  # of chebyshev and legendre
