"""The fast path for the paper's kind of problem: noise alone, least squares, and up to three fitted gases."""
