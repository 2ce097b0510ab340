"""Carrying out runs: the loop, its seeds, the back ends, and the side experiments."""
