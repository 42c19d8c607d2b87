"""Safeguarded alternating optimisation over any kind of state. Nothing here knows about radio."""
