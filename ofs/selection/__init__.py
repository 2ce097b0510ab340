"""What uses the Jacobian: the error budget, bounds, and searches on the linearized objective."""
