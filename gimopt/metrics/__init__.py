"""Metrics: what a design is worth to each link, from its SINR profiles and its GIM configuration."""
