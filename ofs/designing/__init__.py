"""From a specification to a design: its search, saturation, refinement, and the order of its strips."""
