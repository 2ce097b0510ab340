"""Thin-film stacks: the formula that describes one, and its transmission at a point or as a curve."""
