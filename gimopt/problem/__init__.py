"""The problem: designs and their variables, the objective, limits, and their smoothing."""
