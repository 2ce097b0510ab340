"""Simulates measurements with all their errors, and retrieves from them."""

import numpy as np

from ofs.arrays import Floats
from ofs.simulator.draws import draw
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization
from ofs.simulator.plain import measure_plain, retrieve_plain


class RealErrors:
    def __init__(self, model: ForwardModel) -> None:
        self.model = model

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        model, filters, counts = self.model, linear.filters, linear.counts
        measured = measure_plain(model, filters, draw(model, filters, counts, samples, rng))
        return model.errors(retrieve_plain(model, filters, counts, measured))
