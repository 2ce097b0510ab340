"""A config and its overrides, turned into something that scores selections."""
