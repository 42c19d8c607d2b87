"""Problem P0: designs, objective terms, constraints and smoothing."""
