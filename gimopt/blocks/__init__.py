"""Block solvers: each proposes new beams or a new GIM configuration."""
