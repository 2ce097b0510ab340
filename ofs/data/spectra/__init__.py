"""From files as labs and solvers export them to named curves in fractions of 1. Start at `files.py`."""
