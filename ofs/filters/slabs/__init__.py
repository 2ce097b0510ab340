"""Photonic-crystal slabs: a lattice of holes in one film."""
