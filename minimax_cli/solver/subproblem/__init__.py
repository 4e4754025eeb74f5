"""The quadratic subproblem of an SQP step."""
