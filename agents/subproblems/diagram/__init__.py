"""A subproblem of finite variables, solved by shortest paths in exact decision diagrams."""
