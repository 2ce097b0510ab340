"""The fast path for every problem: any error terms, either retrieval, and any number of gases.

`skeleton` reduces the spectrum to a few points, and `tables` holds what a selection makes of them. `signals` computes
the forward model from those tables, `gauss_newton` fits it, and `retrieval` puts these together.
"""
