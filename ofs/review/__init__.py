"""What surrounds a design: error budgets, sweeps, other sizes, substitutes and refinement."""
