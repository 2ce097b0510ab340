"""The forward model of one selection, and its Jacobian, computed from the selection's tables. Compiled.

The state x holds the fitted parameters, and then the error terms that all filters share. Each element is called a term.
The signal of filter f, in electrons, is

    signal_f = (1 + gain) · g_f · albedo · S_f + offset,    where    S_f = Σ_b u_b · φ_b(shift) · Σ_p C_bpf · T_p.

- The gain, the albedo, the offset and the shift of the filters' curves (in bins) are linear in x.
- g_f is 1 plus what the along-track terms add to the gain of the filter's strip.
- T_p is the air's transmittance at point p. The points are a few dozen wavelengths that stand for all the others.
- A block b is one pair of the factors u and φ. Each has its own coefficients C, and uses the first few points.
- u_b is 1 for grey ground, whose spectrum is flat, or else a term that gives that spectrum a shape, such as a slope.
- φ_b is 1, the shift t itself, or max(0, ±t − knot) squared or cubed. These truncated powers add up to the cubic spline
  that shifts a curve (de Boor 1978, A Practical Guide to Splines).

The air terms are those that change T, such as the gas amounts. The basis holds T and its derivatives by the air terms,
at every point. A draw is one simulated measurement. Every function here works on a group of WIDTH draws at once, with
one in each lane of a vector register.
"""

from typing import Any, NamedTuple

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_of,
    as_lanes,
    at_least,
    broadcast,
    multiply_add,
    zero_lanes,
)
from ofs.simulator.real_errors.skeleton import GREY
from ofs.simulator.real_errors.tables import FILTERS_AT_ONCE, Tables

FourNumbers = tuple[float, float, float, float]
FourSums = tuple[Lanes, Lanes, Lanes, Lanes]
"""One for each of FILTERS_AT_ONCE neighbouring filters. As a tuple they stay in registers, which an array would not."""

# The inner loop sums this many columns of the basis for four filters. Twelve sums fit any processor's 16 registers.
COLUMNS_AT_ONCE = 3


class Scalars(NamedTuple):
    """The inputs of the forward model that are one number for the whole instrument."""

    albedo: Lanes
    gain: Lanes
    shift: Lanes
    """In bins."""
    offset: Lanes
    """In electrons."""


@jit_as_written
def measure(tables: Tables, states: Floats, own_gains: Floats, own_shifts: Floats, signals: Floats) -> None:
    """Fill `signals` with noise-free signals, where each filter also has a gain and a shift (in bins) of its own.

    `states` has shape (terms, draws), and the other arrays (filters, draws). The draws are a multiple of WIDTH.
    """
    all_states, gains, shifts, out = as_lanes(states), as_lanes(own_gains), as_lanes(own_shifts), as_lanes(signals)
    state, basis = zero_lanes(len(states)), zero_lanes(tables.points, 1)
    filters, zero = len(signals), broadcast(0.0)
    for group in range(states.shape[1] // WIDTH):
        for term in range(len(state)):
            state[term] = all_states[term, group]
        scalars = _scalars(tables, state)
        _fill_basis(tables, state, 0, basis)
        for f in range(filters):
            out[f, group] = zero
        for number in range(len(tables.blocks)):
            block = tables.blocks[number]
            surface = _surface_factor(block, state)
            for first in range(0, filters, FILTERS_AT_ONCE):
                sums = (zero, zero, zero, zero)
                for point in range(block["points"]):
                    coefficients = _four_coefficients(tables.coefficients, block["first_row"] + point, first)
                    sums = _plus_products(sums, coefficients, basis[point, 0])
                for f in range(first, filters if filters < first + FILTERS_AT_ONCE else first + FILTERS_AT_ONCE):
                    phi, _ = _shift_function(block, scalars.shift + shifts[f, group])
                    out[f, group] = multiply_add(phi * surface, sums[f - first], out[f, group])
        scale = (1.0 + scalars.gain) * scalars.albedo
        for f in range(filters):
            own_gain = (1.0 + gains[f, group]) * _strip_gain(tables, state, f)
            out[f, group] = multiply_add(own_gain * scale, out[f, group], scalars.offset)


@inlined
def basis_columns(tables: Tables) -> int:
    """How many columns `predict` needs in its basis: one for T and one for each derivative, rounded up."""
    return (len(tables.air_terms) // COLUMNS_AT_ONCE + 1) * COLUMNS_AT_ONCE


@inlined
def predict(tables: Tables, state: LaneArray, basis: LaneArray, model: LaneArray) -> None:
    """Compute the signals and their Jacobian at a state of shape (terms,).

    The state holds the terms that the retrieval estimates. The others are 0, and the tables have no blocks for them.
    `basis` is a workspace that starts as zeros, of shape (tables.points, basis_columns(tables)).

    `model` has shape (terms + 2, padded filters). Row k gets ∂signal/∂x_k, and the row after the terms gets the signal.
    The last row is a workspace.
    """
    terms, filters = len(state), tables.coefficients.shape[1]
    signal_row, shift_row = terms, terms + 1
    scalars = _scalars(tables, state)
    _fill_basis(tables, state, len(tables.air_terms), basis)
    # First the rows get S, its derivative by the shift, and its derivatives through T and u.
    for row in range(len(model)):
        for f in range(filters):
            model[row, f] = broadcast(0.0)
    for number in range(len(tables.blocks)):
        _add_block(tables, tables.blocks[number], state, scalars.shift, basis, model)
    if len(tables.strip_terms) and tables.strip_terms[0] < terms:
        _apply_strip_gains(tables, state, model)
    # Then the chain rule brings in the scalars.
    scale = (1.0 + scalars.gain) * scalars.albedo
    for term in range(terms):
        effect = tables.effects[term]
        scale_derivative = (1.0 + scalars.gain) * effect["albedo"] + scalars.albedo * effect["gain"]
        for f in range(filters):
            through_sum = model[term, f] + effect["shift"] * model[shift_row, f]
            model[term, f] = multiply_add(
                scale, through_sum, scale_derivative * model[signal_row, f] + effect["offset"]
            )
    for f in range(filters):
        model[signal_row, f] = multiply_add(scale, model[signal_row, f], scalars.offset)


@inlined
def _strip_gain(tables: Tables, state: LaneArray, f: int) -> Lanes:
    """g_f."""
    gain = broadcast(1.0)
    for k in range(len(tables.strip_terms)):
        gain = multiply_add(tables.strip_gains[k, f], state[tables.strip_terms[k]], gain)
    return gain


@inlined
def _apply_strip_gains(tables: Tables, state: LaneArray, model: LaneArray) -> None:
    """Turn the rows of `model` from S_f and its derivatives into g_f · S_f and its derivatives."""
    for f in range(tables.coefficients.shape[1]):
        gain, without_gain = _strip_gain(tables, state, f), model[len(state), f]
        for row in range(len(model)):
            model[row, f] = gain * model[row, f]
        for k in range(len(tables.strip_terms)):
            model[tables.strip_terms[k], f] = tables.strip_gains[k, f] * without_gain


@inlined
def _add_block(tables: Tables, block: Any, state: LaneArray, shift: Lanes, basis: LaneArray, model: LaneArray) -> None:
    """Add one block's part of S and of its derivatives to the rows of `model`, which are as in `predict`."""
    phi, phi_slope = _shift_function(block, shift)
    if block["power"] > 1 and not any_of(phi > 0.0):
        return  # no draw is shifted past this block's knot
    surface, zero = _surface_factor(block, state), broadcast(0.0)
    weight, signal_row, shift_row = phi * surface, len(state), len(state) + 1
    for column in range(0, basis_columns(tables), COLUMNS_AT_ONCE):
        row_a = _row_of_column(tables, column, signal_row)
        row_b = _row_of_column(tables, column + 1, signal_row)
        row_c = _row_of_column(tables, column + 2, signal_row)
        for first in range(0, tables.coefficients.shape[1], FILTERS_AT_ONCE):
            a = b = c = (zero, zero, zero, zero)
            for point in range(block["points"]):
                coefficients = _four_coefficients(tables.coefficients, block["first_row"] + point, first)
                a = _plus_products(a, coefficients, basis[point, column])
                b = _plus_products(b, coefficients, basis[point, column + 1])
                c = _plus_products(c, coefficients, basis[point, column + 2])
            _add_to_row(model, row_a, first, weight, a)
            _add_to_row(model, row_b, first, weight, b)
            _add_to_row(model, row_c, first, weight, c)
            # In column 0, `a` is Σ_p C · T, which the derivatives of u and of φ multiply.
            if column == 0 and block["surface"] != GREY:
                _add_to_row(model, block["surface"], first, phi, a)
            if column == 0 and block["power"] > 0:
                _add_to_row(model, shift_row, first, phi_slope * surface, a)


@inlined
def _row_of_column(tables: Tables, column: int, signal_row: int) -> int:
    """The row of the model that a column of the basis adds to. A column of padding is zero, so it may go anywhere."""
    return tables.air_terms[column - 1] if 0 < column <= len(tables.air_terms) else signal_row


@inlined
def _scalars(tables: Tables, state: LaneArray) -> Scalars:
    """Add up what each term of the state does to the four scalars."""
    albedo = broadcast(tables.fixed_albedo)
    gain = shift = offset = broadcast(0.0)
    for term in range(len(state)):
        effect, value = tables.effects[term], state[term]
        albedo = multiply_add(effect["albedo"], value, albedo)
        gain = multiply_add(effect["gain"], value, gain)
        shift = multiply_add(effect["shift"], value, shift)
        offset = multiply_add(effect["offset"], value, offset)
    return Scalars(albedo, gain, shift, offset)


@inlined
def _fill_basis(tables: Tables, state: LaneArray, derivatives: int, basis: LaneArray) -> None:
    """Set column 0 of each point's row to T, and column 1 + k to its derivative by the kth of `tables.air_terms`.

    T = exp(log_light − path · depth). `depth` is the optical depth along the light's nominal path, `path` is the true
    path's length relative to that, and `log_light` is the logarithm of any other factor on the light. All three are
    linear in the state. `derivatives` says how many of the derivatives to compute.
    """
    air, path = tables.air, broadcast(1.0)
    for term in range(len(state)):
        path = multiply_add(air.path[term], state[term], path)
    for point in range(len(basis)):
        depth, log_light = broadcast(air.fixed_depth[point]), broadcast(0.0)
        for term in range(len(state)):
            depth = multiply_add(air.depth[term, point], state[term], depth)
            log_light = multiply_add(air.log_light[term, point], state[term], log_light)
        transmittance = _exp(log_light - path * depth)
        basis[point, 0] = transmittance
        for k in range(derivatives):
            term = tables.air_terms[k]
            log_derivative = air.log_light[term, point] - path * air.depth[term, point] - air.path[term] * depth
            basis[point, 1 + k] = transmittance * log_derivative


@inlined
def _exp(x: Lanes) -> Lanes:
    """eˣ by scaling and squaring, to within 1e-13 for x below 5. The C library's function takes one lane at a time.

    Taylor's series gives e^(x / 256) − 1, and (1 + y)² − 1 = y · (2 + y) squares that without losing digits.
    """
    y = at_least(x, -60.0) * (1 / 256)  # below e⁻⁶⁰ no light is left, and the series would fail
    series = broadcast(1 / 5040)
    series = multiply_add(multiply_add(multiply_add(series, y, 1 / 720), y, 1 / 120), y, 1 / 24)
    y *= multiply_add(multiply_add(multiply_add(series, y, 1 / 6), y, 1 / 2), y, 1.0)
    y = _squared_less_one(_squared_less_one(_squared_less_one(_squared_less_one(y))))
    return 1.0 + _squared_less_one(_squared_less_one(_squared_less_one(_squared_less_one(y))))


@inlined
def _squared_less_one(y: Lanes) -> Lanes:
    return y * (2.0 + y)


@inlined
def _surface_factor(block: Any, state: LaneArray) -> Lanes:
    """The block's u."""
    return broadcast(1.0) if block["surface"] == GREY else state[block["surface"]]


@inlined
def _shift_function(block: Any, shift: Lanes) -> tuple[Lanes, Lanes]:
    """The block's φ at this shift, and its derivative."""
    side, power = block["side"], block["power"]
    past_knot = at_least(side * shift - block["knot"], 0.0)
    if power == 3:
        return past_knot * past_knot * past_knot, 3 * side * past_knot * past_knot
    if power == 2:
        return past_knot * past_knot, 2 * side * past_knot
    if power == 1:
        return shift, broadcast(1.0)
    return broadcast(1.0), broadcast(0.0)


@inlined
def _four_coefficients(coefficients: Floats, row: int, first: int) -> FourNumbers:
    """One point's C for the four filters from `first`."""
    four = coefficients[row, first:]
    return four[0], four[1], four[2], four[3]


@inlined
def _plus_products(sums: FourSums, coefficients: FourNumbers, value: Lanes) -> FourSums:
    return (
        multiply_add(coefficients[0], value, sums[0]),
        multiply_add(coefficients[1], value, sums[1]),
        multiply_add(coefficients[2], value, sums[2]),
        multiply_add(coefficients[3], value, sums[3]),
    )


@inlined
def _add_to_row(model: LaneArray, row: int, first: int, factor: Lanes, sums: FourSums) -> None:
    """Add factor · sums to the four filters from `first`."""
    model[row, first] = multiply_add(factor, sums[0], model[row, first])
    model[row, first + 1] = multiply_add(factor, sums[1], model[row, first + 1])
    model[row, first + 2] = multiply_add(factor, sums[2], model[row, first + 2])
    model[row, first + 3] = multiply_add(factor, sums[3], model[row, first + 3])
