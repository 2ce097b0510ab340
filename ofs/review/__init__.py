"""What surrounds a design: its error budget, sweeps, other sizes, substitutes and refinement.

In this package a budget is always an error budget: an account of where the error of a selection comes from.
"""
