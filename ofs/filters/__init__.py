"""Filters that ofs computes from their geometry. A recipe lists them by family, and each kind has a folder here."""
