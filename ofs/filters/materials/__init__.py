"""Reads the materials of a recipe: a constant index, a table in the recipe, or a file. Start at `reading.py`."""
