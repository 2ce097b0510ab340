"""Signals and their Jacobians from a selection's tables, for a block of draws at once. Compiled.

Draws are the last axis of every array, so that each inner loop is a vector operation. The callers pad them to whole
blocks.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.jit import inlined, jit
from ofs.simulator.real_errors.tables import Tables

LANES = 64
_ALBEDO, _SHIFT, _OFFSET = 0, 1, 2


@jit
def measure(tables: Tables, states: Floats, gain: Floats, own_shift: Floats) -> Floats:
    """Noise-free signals, as filters by draws. Each filter has a gain and a shift in bins of its own."""
    filters = len(gain)
    signals, scalars, state = np.zeros(gain.shape), np.empty((3, LANES)), np.empty((len(states), LANES))
    basis, product = np.empty((tables.blocks[0, 4], LANES)), np.empty((filters, LANES))
    for first in range(0, states.shape[1], LANES):
        _fill_inputs(tables, states, first, state, scalars)
        _fill_basis(tables, state, tables.through_air[:0], basis)
        for block in tables.blocks:
            surface, side, knot, power, points, start = block
            coefficients = tables.coefficients[start : start + filters * points].reshape(filters, points)
            np.dot(coefficients, basis[:points], product)
            for f in range(filters):
                out, own = signals[f, first : first + LANES], own_shift[f, first : first + LANES]
                for lane in range(LANES):
                    weight = _shift_function(side, knot, power, scalars[_SHIFT, lane] + own[lane])[0]
                    out[lane] += weight * (1.0 if surface < 0 else state[surface, lane]) * product[f, lane]
        for f in range(filters):
            for lane in range(LANES):
                scale = (1 + gain[f, first + lane]) * scalars[_ALBEDO, lane]
                signals[f, first + lane] = scale * signals[f, first + lane] + scalars[_OFFSET, lane]
    return signals


@jit
def predict(tables: Tables, states: Floats, out: Floats) -> None:
    """Fill `out`: blocks of draws, by the derivatives and then the signal, by filters, by lanes.

    `states` holds the estimated terms. The others are 0, and their blocks must have been left out of the tables.
    """
    terms, filters, moving = len(states), out.shape[2], tables.through_air
    scalars, state = np.empty((3, LANES)), np.empty((terms, LANES))
    basis = np.empty((tables.blocks[0, 4], (1 + len(moving)) * LANES))
    product, total = np.empty((filters, basis.shape[1])), np.empty((filters, basis.shape[1]))
    by_shift, weight, slope, shape = np.empty((filters, LANES)), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for index in range(states.shape[1] // LANES):
        result = out[index]
        _fill_inputs(tables, states, index * LANES, state, scalars)
        _fill_basis(tables, state, moving, basis)
        result[:] = 0.0
        by_shift[:] = 0.0
        for number in range(len(tables.blocks)):
            surface, side, knot, power, points, start = tables.blocks[number]
            needed = False
            for lane in range(LANES):
                shape[lane], slope[lane] = _shift_function(side, knot, power, scalars[_SHIFT, lane])
                factor = 1.0 if surface < 0 else state[surface, lane]
                needed |= shape[lane] != 0 or slope[lane] != 0
                weight[lane], slope[lane] = shape[lane] * factor, slope[lane] * factor
            if not needed:
                continue
            block = tables.coefficients[start : start + filters * points].reshape(filters, points)
            np.dot(block, basis[:points], product if number else total)
            if number:
                _add_scaled(total, product, weight, 1 + len(moving))
            if power:
                _add_scaled(by_shift, product, slope, 1)
            if surface >= 0:
                _add_scaled(result[surface], product, shape, 1)
        _chain_rule(tables, scalars, total, by_shift, result)


@inlined
def _shift_function(side: int, knot: int, power: int, t: float) -> tuple[float, float]:
    """Its value and its slope."""
    past = max(0.0, side * t - knot)
    if power == 3:
        return past * past * past, 3 * side * past * past
    if power == 2:
        return past * past, 2 * side * past
    return (t, 1.0) if power else (1.0, 0.0)


@inlined
def _add_scaled(total: Floats, part: Floats, factor: Floats, groups: int) -> None:
    for f in range(len(total)):
        for group in range(groups):
            into, added = total[f, group * LANES :], part[f, group * LANES :]
            for lane in range(LANES):
                into[lane] += factor[lane] * added[lane]


@inlined
def _fill_inputs(tables: Tables, states: Floats, first: int, state: Floats, scalars: Floats) -> None:
    for term in range(len(state)):
        for lane in range(LANES):
            state[term, lane] = states[term, first + lane]
    for slot in range(3):
        for lane in range(LANES):
            scalars[slot, lane] = tables.scalars[slot, -1]
        for term in range(len(state)):
            effect = tables.scalars[slot, term]
            if effect != 0:
                for lane in range(LANES):
                    scalars[slot, lane] += effect * state[term, lane]


@jit
def _fill_basis(tables: Tables, state: Floats, moving: Ints, basis: Floats) -> None:
    """For each point, the transmittance, and then its derivative by each moving term."""
    air = tables.air
    path, depth, value = np.ones(LANES), np.empty(LANES), np.empty(LANES)
    for term in range(len(state)):
        for lane in range(LANES):
            path[lane] += air.path[term] * state[term, lane]
    for point in range(len(basis)):
        for lane in range(LANES):
            depth[lane], value[lane] = air.depth[point], 0.0
        for term in range(len(state)):
            deeper, brighter = air.depths[term, point], air.log_light[term, point]
            if deeper != 0 or brighter != 0:
                for lane in range(LANES):
                    depth[lane] += deeper * state[term, lane]
                    value[lane] += brighter * state[term, lane]
        for lane in range(LANES):
            basis[point, lane] = value[lane] = _exp(value[lane] - path[lane] * depth[lane])
        for group in range(len(moving)):
            term, row = moving[group], basis[point, (1 + group) * LANES :]
            deeper, brighter, longer = air.depths[term, point], air.log_light[term, point], air.path[term]
            for lane in range(LANES):
                row[lane] = value[lane] * (brighter - path[lane] * deeper - longer * depth[lane])


@inlined
def _exp(x: float) -> float:
    """Unlike the C library's, this vectorises. A short series, squared eight times: good to 1e-13 for x below 5."""
    y = max(x, -60.0) / 256
    less_one = 1 / 720 + y / 5040
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0):
        less_one = coefficient + y * less_one
    less_one *= y
    for _ in range(8):
        less_one *= 2 + less_one
    return 1 + less_one


@inlined
def _chain_rule(tables: Tables, scalars: Floats, total: Floats, by_shift: Floats, result: Floats) -> None:
    """From sums for albedo 1. So far `result` holds the derivatives through the surface alone."""
    terms, filters = len(result) - 1, len(total)
    for group in range(len(tables.through_air)):
        for f in range(filters):
            into, added = result[tables.through_air[group], f], total[f, (1 + group) * LANES :]
            for lane in range(LANES):
                into[lane] += added[lane]
    for term in range(terms):
        albedo, shift, offset = tables.scalars[:, term]
        for f in range(filters):
            for lane in range(LANES):
                white = result[term, f, lane] + shift * by_shift[f, lane]
                result[term, f, lane] = scalars[_ALBEDO, lane] * white + albedo * total[f, lane] + offset
    for f in range(filters):
        for lane in range(LANES):
            result[terms, f, lane] = scalars[_ALBEDO, lane] * total[f, lane] + scalars[_OFFSET, lane]
