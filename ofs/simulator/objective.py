"""The objective, mean D² with D = 1 − retrieved / true target, estimated from draws in one scene or several."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written
from ofs.compiled.lanes import WIDTH
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import linearize, squared_error
from ofs.simulator.noise_only.gases import is_noise_only
from ofs.simulator.noise_only.retrieval import NoiseOnly
from ofs.simulator.parameters import Scene
from ofs.simulator.pixels import group_pixels
from ofs.simulator.real_errors.retrieval import RealErrors
from ofs.simulator.strips import Placement

Aggregate = Literal["mean", "worst"]

# A batch has this many draws times filters, which keeps memory flat however many draws there are. It counts at least
# so many filters, and has at least so many draws. The numbers that a seed gives depend on all three.
_BATCH_VALUES, _LEAST_FILTERS, _LEAST_BATCH = 2**19, 16, 64


class Simulator(Protocol):
    def errors(self, filters: Ints, scene: Scene, samples: int, rng: np.random.Generator) -> Floats | None:
        """Independent samples of D for a selection, or None if it cannot identify the fitted parameters."""


class BuiltinSimulator:
    """Simulates each scene by the fastest path that can serve it."""

    def __init__(self, models: Sequence[ForwardModel], placement: Placement | None) -> None:
        """The placement is None if no error term depends on the order of the strips."""
        self._placement = placement
        self.real_errors = [RealErrors(model) for model in models]
        """These build nothing until they are used."""
        self._retrievals = {
            model.scene: NoiseOnly(model) if is_noise_only(model) else general
            for model, general in zip(models, self.real_errors, strict=True)
        }
        self._first = self._retrievals[models[0].scene]

    def placed(self, placement: Placement | None) -> Self:
        """The same simulator, which lays out its selections in another way."""
        other = copy.copy(self)
        other._placement = placement
        return other

    def errors(self, filters: Ints, scene: Scene, samples: int, rng: np.random.Generator) -> Floats | None:
        # Most problems have one scene, and its hash would take a hundredth of an evaluation's time.
        retrieval = self._first if scene is self._first.model.scene else self._retrievals[scene]
        model = retrieval.model
        groups = group_pixels(filters, model.instrument.pixels)
        linear = linearize(model.sensitivity, *groups, self._placement(*groups) if self._placement else None)
        return None if linear is None else retrieval.errors(linear, samples, rng)

    def for_many_selections(self, samples: int, size: int) -> NoiseOnly | None:
        """The retrieval that simulates several selections together, if it can serve the whole of such an estimate."""
        is_plain = len(self.real_errors) == 1 and self._placement is None and samples <= _batch_size(size)
        return self._first if is_plain and samples % WIDTH == 0 and isinstance(self._first, NoiseOnly) else None


class Estimate(NamedTuple):
    """What some draws say of a selection."""

    objective: float
    """The mean of D²."""
    variance: float
    """The sample variance of D²."""
    samples: int
    bias: float
    """The mean of D."""
    precision: float
    """The standard deviation of D."""
    identifiable: bool

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.variance / self.samples)


def error_batches(
    simulator: Simulator, filters: Ints, scene: Scene, samples: int, rng: np.random.Generator
) -> Iterable[Floats | None]:
    """So many samples of D, in batches of a bounded size. A batch is None if the selection is not identifiable."""
    if samples <= _batch_size(len(filters)):  # an evaluation within a run, which must cost nothing more
        return [simulator.errors(filters, scene, samples, rng)]
    return _several_batches(simulator, filters, scene, samples, rng)


def _batch_size(distinct_filters: int) -> int:
    return max(_LEAST_BATCH, _BATCH_VALUES // max(_LEAST_FILTERS, distinct_filters))


def _several_batches(
    simulator: Simulator, filters: Ints, scene: Scene, samples: int, rng: np.random.Generator
) -> Iterator[Floats | None]:
    batch = _batch_size(len(set(filters.tolist())))
    with progress.task("retrieving", samples, "draws") as step:
        for done in range(0, samples, batch):
            step(done)
            yield simulator.errors(filters, scene, min(batch, samples - done), rng)


def estimate(
    simulator: Simulator, model: ForwardModel, filters: Ints, samples: int, rng: np.random.Generator
) -> Estimate:
    """Simulate a selection in the model's scene. An unidentifiable one gets the largest D² that the bounds allow."""
    sum1 = sum2 = sum4 = 0.0
    for errors in error_batches(simulator, filters, model.scene, samples, rng):
        if errors is None:
            return _unidentifiable(model, samples)
        first, second, fourth = _power_sums(errors)
        sum1, sum2, sum4 = sum1 + first, sum2 + second, sum4 + fourth
    return _from_sums(sum1, sum2, sum4, samples)


def estimates_together(
    retrieval: NoiseOnly, selections: Ints, samples: int, rngs: Iterable[np.random.Generator]
) -> Iterator[Estimate]:
    """What `estimate` gives for each row of `selections` with its own generator, in less time."""
    for errors in retrieval.errors_of_each(selections, samples, rngs):
        yield _unidentifiable(retrieval.model, samples) if errors is None else _from_sums(*_power_sums(errors), samples)


def _unidentifiable(model: ForwardModel, samples: int) -> Estimate:
    return Estimate(model.largest_error**2, 0.0, samples, 0.0, model.largest_error, identifiable=False)


def _from_sums(sum1: float, sum2: float, sum4: float, samples: int) -> Estimate:
    """From the sums of D, D² and D⁴."""
    variance = max(0.0, sum4 - sum2**2 / samples) / (samples - 1)
    precision = math.sqrt(max(0.0, sum2 - sum1**2 / samples) / (samples - 1))
    return Estimate(sum2 / samples, variance, samples, sum1 / samples, precision, identifiable=True)


@jit_as_written
def _power_sums(errors: Floats) -> tuple[float, float, float]:
    """The sums of D, D² and D⁴."""
    first = second = fourth = 0.0
    for at in range(len(errors)):
        square = errors[at] * errors[at]
        first, second, fourth = first + errors[at], second + square, fourth + square * square
    return first, second, fourth


def aggregate_values(values: Floats | Sequence[Floats] | Sequence[float], how: Aggregate) -> Floats:
    """Combine values over their first axis, which runs over the scenes."""
    return np.max(values, axis=0) if how == "worst" else np.mean(values, axis=0)


def aggregate_estimates(scenes: Sequence[Estimate], how: Aggregate) -> Estimate:
    """Combine the estimates of several scenes. A selection that is unidentifiable in one is so as a whole."""
    if len(scenes) == 1:
        return scenes[0]
    if how == "worst" or not all(scene.identifiable for scene in scenes):
        return max(scenes, key=lambda scene: (not scene.identifiable, scene.objective))
    count = len(scenes)
    return Estimate(
        objective=sum(scene.objective for scene in scenes) / count,
        variance=sum(scene.variance for scene in scenes) / count**2,
        samples=scenes[0].samples,
        bias=sum(scene.bias for scene in scenes) / count,
        precision=math.sqrt(sum(scene.precision**2 for scene in scenes) / count),
        identifiable=True,
    )


def linearized_objective(
    models: Sequence[ForwardModel], filters: Ints, how: Aggregate, placement: Placement | None = None
) -> float:
    """The objective to first order, over all the scenes. It is infinite for an unidentifiable selection."""
    groups = group_pixels(filters, models[0].instrument.pixels)
    strips = placement(*groups) if placement else None
    return float(aggregate_values([squared_error(model.sensitivity, *groups, strips) for model in models], how))


def welch_p(a: Estimate, b: Estimate) -> float:
    """Two-sided Welch test of equal objectives, from the moments of D²."""
    from scipy.special import stdtr

    square_a, square_b = a.variance / a.samples, b.variance / b.samples  # the squared standard errors
    if (square := square_a + square_b) == 0:
        return float(a.objective == b.objective)
    freedom = 1 / ((square_a / square) ** 2 / (a.samples - 1) + (square_b / square) ** 2 / (b.samples - 1))
    return float(2 * stdtr(freedom, -abs(a.objective - b.objective) / math.sqrt(square)))
