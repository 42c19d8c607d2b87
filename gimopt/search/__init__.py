"""The search around the coordinator: starts, continuation, racing, perturbation and workers."""
