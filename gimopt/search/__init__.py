"""The search around the coordinator: multistart, continuation, iterated local search, rounding and workers."""
