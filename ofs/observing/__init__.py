"""Simulates one pass of an instrument over a leak, from an image of the ground to the signals."""
