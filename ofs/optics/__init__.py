"""Geometry in, transmission out: thin films and patterned slabs, in parallel light or a cone."""
