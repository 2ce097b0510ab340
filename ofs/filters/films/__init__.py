"""Thin films that are each coated in a run of their own."""
