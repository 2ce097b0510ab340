"""Optimal Filter Selection."""

__version__ = "0.1.0"
