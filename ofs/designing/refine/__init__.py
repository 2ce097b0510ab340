"""Tunes the geometry of a computed library's filters between the points of its grid. Start reading at `rounds.py`."""
