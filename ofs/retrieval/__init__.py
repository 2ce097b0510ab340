"""Retrieves the target from measured signals, each with the geometry of its own sounding."""
