"""The fast path for the paper's kind of problem: noise alone, least squares, and up to three fitted gases.

`gases` restates the forward model, and `expansion` turns it into a polynomial on a box of gas amounts. `kernel` fits
that polynomial to many draws, with steps from `step`. `boxes` prepares a selection for it. `retrieval` picks the box.
"""
