"""Signals and their Jacobians from a selection's tables. Compiled.

Each lane of a vector holds one draw, so the callers pad the draws to a multiple of WIDTH. Work arrays are flat, and
hold one vector for each element.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit
from ofs.compiled.lanes import WIDTH, Lanes, aligned_zeros, any_of, at_least, broadcast, load, multiply_add, store
from ofs.simulator.real_errors.tables import FILTERS_AT_ONCE, Tables

Four = tuple[Lanes, Lanes, Lanes, Lanes]

_ALBEDO, _SHIFT, _OFFSET = 0, 1, 2
# With four filters, this many columns of sums fill the registers of any processor.
_COLUMNS_AT_ONCE = 3


@jit
def measure(tables: Tables, states: Floats, gain: Floats, own_shift: Floats) -> Floats:
    """Noise-free signals, as filters by draws. Each filter has a gain and a shift in bins of its own."""
    (filters, draws), zero = gain.shape, broadcast(0.0)
    signals, state, basis = np.empty(gain.shape), aligned_zeros(len(states)), aligned_zeros(tables.blocks[0, 4])
    for first in range(0, draws, WIDTH):
        albedo, shift, offset = _inputs(tables, states, first, state)
        _fill_basis(tables, state, tables.through_air[:0], 1, basis)
        for group in range(0, filters, FILTERS_AT_ONCE):
            for f in range(group, min(filters, group + FILTERS_AT_ONCE)):
                store(signals, f * draws + first, zero)
            for number in range(len(tables.blocks)):
                surface, side, knot, power, points, start = _block(tables, number)
                sums = (zero, zero, zero, zero)
                for point in range(start, start + points):
                    sums = _add(sums, _coefficients(tables, point, group), load(basis, (point - start) * WIDTH))
                factor = broadcast(1.0) if surface < 0 else load(state, surface * WIDTH)
                for f in range(group, min(filters, group + FILTERS_AT_ONCE)):
                    shape, _ = _shift_function(side, knot, power, shift + load(own_shift, f * draws + first))
                    _increase(signals, f * draws + first, shape * factor, sums[f - group])
        for at in range(first, filters * draws, draws):
            store(signals, at, multiply_add((1 + load(gain, at)) * albedo, load(signals, at), offset))
    return signals


@jit
def predict(tables: Tables, states: Floats, out: Floats) -> None:
    """Fill `out`: vectors of draws, by the derivatives and then the signal, by filters, by lanes.

    `states` holds the estimated terms. The others are 0, and their blocks must have been left out of the tables.
    """
    terms, filters, moving = len(states), tables.coefficients.shape[1], tables.through_air
    columns = -(-(1 + len(moving)) // _COLUMNS_AT_ONCE) * _COLUMNS_AT_ONCE
    state, basis = aligned_zeros(terms), aligned_zeros(tables.blocks[0, 4] * columns)
    # For albedo 1, by filters: the signal and its derivatives through the air, by each surface term, and by the shift.
    sums = aligned_zeros((columns + terms + 1) * filters)
    for index in range(states.shape[1] // WIDTH):
        albedo, shift, offset = _inputs(tables, states, index * WIDTH, state)
        _fill_basis(tables, state, moving, columns, basis)
        for at in range(0, len(sums), WIDTH):
            store(sums, at, broadcast(0.0))
        for number in range(len(tables.blocks)):
            _add_block(tables, number, state, shift, basis, columns, sums)
        _chain_rule(tables, albedo, offset, sums, columns, out[index])


@inlined
def _add_block(
    tables: Tables, number: int, state: Floats, shift: Lanes, basis: Floats, columns: int, sums: Floats
) -> None:
    surface, side, knot, power, points, start = _block(tables, number)
    shape, slope = _shift_function(side, knot, power, shift)
    if power > 1 and not any_of(shape > 0):
        return
    factor, zero = broadcast(1.0) if surface < 0 else load(state, surface * WIDTH), broadcast(0.0)
    filters, weight = tables.coefficients.shape[1], shape * factor
    for group in range(0, filters, FILTERS_AT_ONCE):
        for column in range(0, columns, _COLUMNS_AT_ONCE):
            a = b = c = (zero, zero, zero, zero)
            for point in range(points):
                four, at = _coefficients(tables, start + point, group), (point * columns + column) * WIDTH
                a = _add(a, four, load(basis, at))
                b = _add(b, four, load(basis, at + WIDTH))
                c = _add(c, four, load(basis, at + 2 * WIDTH))
            _increase_four(sums, column * filters + group, weight, a)
            _increase_four(sums, (column + 1) * filters + group, weight, b)
            _increase_four(sums, (column + 2) * filters + group, weight, c)
            if column == 0 and surface >= 0:
                _increase_four(sums, (columns + surface) * filters + group, shape, a)
            if column == 0 and power > 0:
                _increase_four(sums, len(sums) // WIDTH - filters + group, slope * factor, a)


@inlined
def _chain_rule(tables: Tables, albedo: Lanes, offset: Lanes, sums: Floats, columns: int, result: Floats) -> None:
    terms, filters, padded = len(result) - 1, result.shape[1], tables.coefficients.shape[1] * WIDTH
    for column in range(len(tables.through_air)):
        for at in range(0, filters * WIDTH, WIDTH):
            through_air = load(sums, (1 + column) * padded + at)
            _increase(sums, (columns + tables.through_air[column]) * padded + at, broadcast(1.0), through_air)
    for at in range(0, filters * WIDTH, WIDTH):
        white, by_shift = load(sums, at), load(sums, (columns + terms) * padded + at)
        for term in range(terms):
            change = load(sums, (columns + term) * padded + at) + tables.scalars[_SHIFT, term] * by_shift
            direct = tables.scalars[_ALBEDO, term] * white + tables.scalars[_OFFSET, term]
            store(result, term * filters * WIDTH + at, multiply_add(albedo, change, direct))
        store(result, terms * filters * WIDTH + at, multiply_add(albedo, white, offset))


@inlined
def _inputs(tables: Tables, states: Floats, first: int, state: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Copy these draws' terms to `state`, and return their albedo, shift and offset."""
    scalars = tables.scalars
    albedo, shift, offset = (
        broadcast(scalars[_ALBEDO, -1]),
        broadcast(scalars[_SHIFT, -1]),
        broadcast(scalars[_OFFSET, -1]),
    )
    for term in range(len(states)):
        value = load(states, term * states.shape[1] + first)
        store(state, term * WIDTH, value)
        albedo = multiply_add(scalars[_ALBEDO, term], value, albedo)
        shift = multiply_add(scalars[_SHIFT, term], value, shift)
        offset = multiply_add(scalars[_OFFSET, term], value, offset)
    return albedo, shift, offset


@inlined
def _fill_basis(tables: Tables, state: Floats, moving: Ints, columns: int, basis: Floats) -> None:
    """For each point, the transmittance, and then its derivative by each moving term."""
    air, path = tables.air, broadcast(1.0)
    for term in range(len(state) // WIDTH):
        path = multiply_add(air.path[term], load(state, term * WIDTH), path)
    for point in range(tables.blocks[0, 4]):
        depth, log_light = broadcast(air.depth[point]), broadcast(0.0)
        for term in range(len(state) // WIDTH):
            depth = multiply_add(air.depths[term, point], load(state, term * WIDTH), depth)
            log_light = multiply_add(air.log_light[term, point], load(state, term * WIDTH), log_light)
        value = _exp(log_light - path * depth)
        store(basis, point * columns * WIDTH, value)
        for column in range(len(moving)):
            term = moving[column]
            rate = air.log_light[term, point] - path * air.depths[term, point] - air.path[term] * depth
            store(basis, (point * columns + 1 + column) * WIDTH, value * rate)


@inlined
def _exp(x: Lanes) -> Lanes:
    """A short series, squared eight times: good to 1e-13 for x below 5. The C library's takes one lane at a time."""
    y = at_least(x, broadcast(-60.0)) * (1 / 256)
    less_one = broadcast(1 / 5040)
    for coefficient in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0):
        less_one = multiply_add(less_one, y, coefficient)
    less_one = less_one * y
    for _ in range(8):
        less_one = less_one * (2 + less_one)
    return 1 + less_one


@inlined
def _shift_function(side: int, knot: int, power: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """Its value and its slope."""
    past = at_least(side * t - knot, broadcast(0.0))
    if power == 3:
        return past * past * past, 3 * side * past * past
    if power == 2:
        return past * past, 2 * side * past
    return (t, broadcast(1.0)) if power else (broadcast(1.0), broadcast(0.0))


@inlined
def _block(tables: Tables, number: int) -> tuple[int, int, int, int, int, int]:
    row = tables.blocks[number]
    return row[0], row[1], row[2], row[3], row[4], row[5]


@inlined
def _coefficients(tables: Tables, row: int, first: int) -> tuple[float, float, float, float]:
    four = tables.coefficients[row, first:]
    return four[0], four[1], four[2], four[3]


@inlined
def _add(sums: Four, four: tuple[float, float, float, float], value: Lanes) -> Four:
    return (
        multiply_add(four[0], value, sums[0]),
        multiply_add(four[1], value, sums[1]),
        multiply_add(four[2], value, sums[2]),
        multiply_add(four[3], value, sums[3]),
    )


@inlined
def _increase(array: Floats, at: int, factor: Lanes, value: Lanes) -> None:
    store(array, at, multiply_add(factor, value, load(array, at)))


@inlined
def _increase_four(array: Floats, first: int, factor: Lanes, four: Four) -> None:
    _increase(array, first * WIDTH, factor, four[0])
    _increase(array, (first + 1) * WIDTH, factor, four[1])
    _increase(array, (first + 2) * WIDTH, factor, four[2])
    _increase(array, (first + 3) * WIDTH, factor, four[3])
