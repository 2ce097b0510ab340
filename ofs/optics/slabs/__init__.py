"""Photonic-crystal slabs: a film with a square lattice of holes, on a substrate. Start reading at `direct.py`."""
