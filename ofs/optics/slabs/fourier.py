"""A slab's permittivity as matrices that act on the Fourier series of a field.

A field in a square lattice is a sum of plane waves, the diffraction orders (m, n). Multiplying it by a periodic
function f becomes the convolution matrix [[f]], whose entry for two orders is f's Fourier coefficient at their
difference.

That is the right rule for a component of E that runs along a hole's wall, and so is continuous there. The component
normal to the wall jumps, and its series converges quickly only with the inverse rule [[1/ε]]⁻¹ (Li, JOSA A 13, 1870,
1996). The normal-vector method (Schuster et al., JOSA A 24, 2880, 2007) applies each rule to its own component. With
N = n nᵀ the projector on the wall's normal, continued smoothly over the cell, the in-plane permittivity here is

    ε_t = [[ε]] − √Δ [[N]] √Δ,        Δ = [[ε]] − [[1/ε]]⁻¹.

Splitting Δ into its two roots keeps ε_t symmetric, so that energy is conserved at any number of orders. It also keeps
ε_t positive definite, so that the truncation invents no modes.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.special import j1

from ofs.arrays import Floats, Ints
from ofs.optics.slabs.geometry import Outline, outline

Matrix = NDArray[np.inexact[Any]]
"""Real unless the film absorbs."""

# The field of normals n is sampled at this many points across half a cell, which gives its Fourier coefficients up to
# that order.
_NORMAL_GRID = 64
# The normals of the walls around a point agree to a degree from 0 (all directions alike) to 1 (all parallel). Below
# this degree, N fades smoothly into half the identity, which has no direction.
_LEAST_AGREEMENT = 0.1


def orders_within(radius: float) -> Ints:
    """Shape (orders, 2): every (m, n) with m² + n² ≤ radius², shortest first, so that (0, 0) leads."""
    reach = int(radius)
    orders = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    squares = (orders**2).sum(axis=1)
    return orders[np.argsort(squares, kind="stable")[: np.count_nonzero(squares <= radius**2)]]


@dataclass(frozen=True, eq=False)
class Pattern:
    """The Fourier coefficients that describe one cell. They are real, since the cell looks the same turned by 180°.

    Each table has shape (2·reach + 1, 2·reach + 1), and holds order (m, n) at [reach + m, reach + n].
    """

    air: Floats
    """The coefficients of the function that is 1 in the holes and 0 in the film."""
    normal_xx: Floats
    """The coefficients of n_x². The table of n_y² is its transpose."""
    normal_xy: Floats
    """The coefficients of n_x·n_y."""

    @classmethod
    def of(cls, shape: str, fill: float, radius: float) -> "Pattern":
        """The pattern with every coefficient that the orders within `radius` need. `fill` is width over lattice."""
        reach, boundary = 2 * int(radius), outline(shape, fill)
        air = _circle_series(fill, reach) if shape == "circle" else _polygon_series(boundary, reach)
        return cls(air, *_normal_series(boundary, reach))

    def convolutions(self, orders: Ints) -> tuple[Floats, Floats]:
        """[[air]], of shape (orders, orders), and [[N]], which acts on E_x stacked on E_y and so is twice as wide."""
        places = orders @ (len(self.air), 1)
        differences = self.air.size // 2 + places[:, None] - places
        tables = self.air, self.normal_xx, self.normal_xy, self.normal_xx.T
        air, xx, xy, yy = (table.ravel()[differences] for table in tables)
        return air, np.block([[xx, xy], [xy, yy]])


class Permittivity:
    """The permittivity matrices of one pattern, for a film of any material.

    [[ε]] and [[1/ε]] are both linear in [[air]], so they are diagonal in its eigenvectors, which are called axes here.
    An eigenvalue a lies between 0 and 1, and is the share of air that its axis sees. For a film of permittivity ε, that
    axis has [[ε]] = ε + (1 − ε) a, and Δ = (ε − 1)² a (1 − a) / (1 + (ε − 1) a).
    """

    def __init__(self, air_x: Floats, air_y: Floats, air_z: Floats, normal: Floats) -> None:
        """The first three are [[air]] as it acts on each component of E. `normal` is [[N]], on E_x stacked on E_y."""
        (shares_x, axes_x), (shares_y, axes_y) = np.linalg.eigh(air_x), np.linalg.eigh(air_y)
        self._air_shares, self._axes = np.concatenate([shares_x, shares_y]).clip(0, 1), block_diag(axes_x, axes_y)
        self._air_shares_z, self._axes_z = np.linalg.eigh(air_z)
        self._normal = self._axes.T @ normal @ self._axes
        self._latest: dict[complex, tuple[Matrix, Matrix]] = {}

    def matrices(self, film: complex) -> tuple[Matrix, Matrix]:
        """ε_t, and [[ε]]⁻¹ as it acts on E_z, for a film of this permittivity. The latest pair is kept."""
        if film not in self._latest:
            self._latest = {film: self._compute(film)}
        return self._latest[film]

    def _compute(self, film: complex) -> tuple[Matrix, Matrix]:
        epsilon = film if film.imag else film.real
        air, air_z = self._air_shares, self._air_shares_z
        root_delta = (epsilon - 1) * np.sqrt(air * (1 - air) / (1 + (epsilon - 1) * air))
        diagonal = np.diag(epsilon + (1 - epsilon) * air)
        in_plane = self._axes @ (diagonal - root_delta[:, None] * self._normal * root_delta) @ self._axes.T
        return in_plane, self._axes_z / (epsilon + (1 - epsilon) * air_z) @ self._axes_z.T


def _wave_vectors(reach: int) -> Floats:
    """Shape (2·reach + 1, 2·reach + 1, 2): the reciprocal lattice vectors G, in radians per lattice constant."""
    return 2 * np.pi * np.moveaxis(np.mgrid[-reach : reach + 1, -reach : reach + 1], 0, -1)


def _circle_series(fill: float, reach: int) -> Floats:
    """The table of coefficients for a round hole, which is area · 2 J₁(x) / x, with x = |G| times the radius."""
    x = np.maximum(np.linalg.norm(_wave_vectors(reach), axis=-1) * fill / 2, 1e-9)
    return np.pi * fill**2 / 4 * 2 * j1(x) / x


def _edges(boundary: Outline) -> tuple[Floats, Floats]:
    """Shapes (edges, 2): where each edge starts, and the vector to its end."""
    starts = np.vstack(boundary.polygons)
    return starts, np.vstack([np.roll(polygon, -1, axis=0) for polygon in boundary.polygons]) - starts


def _polygon_series(boundary: Outline, reach: int) -> Floats:
    """The table of coefficients for holes that are polygons.

    Gauss's theorem turns the integral over a polygon into a sum over its edges. An edge with the vector d, the midpoint
    r and the outward normal ν, which is as long as d, adds (G·ν) sin(G·r) sinc(G·d / 2) / |G|², where sinc x = sin x /
    x.
    """
    (starts, edges), g = _edges(boundary), _wave_vectors(reach)
    outward, middles = edges[:, ::-1] * (1, -1), starts + edges / 2
    terms = (g @ outward.T) * np.sin(g @ middles.T) * np.sinc(g @ edges.T / (2 * np.pi))
    series = terms.sum(axis=-1) / np.maximum((g**2).sum(axis=-1), 1)
    series[reach, reach] = (outward * middles).sum() / 2  # the area
    if not boundary.encloses_air:
        series = -series
        series[reach, reach] += 1
    return series


def _normal_series(boundary: Outline, reach: int) -> tuple[Floats, Floats]:
    """The tables of coefficients for n_x² and n_x·n_y, which inverse-distance weighting continues over the cell.

    That is the method of Götz et al., Optics Express 16, 17295 (2008), applied to n nᵀ, which needs no sign for n.
    """
    starts, edges = _edges(boundary)
    lengths = np.maximum(np.linalg.norm(edges, axis=1), 1e-12)
    # Points along the walls, about one for each step of the grid. Rounding first gives equal edges equal counts.
    counts = np.ceil(np.round(lengths * 2 * _NORMAL_GRID, 6)).clip(1).astype(int)
    edge = np.repeat(np.arange(len(edges)), counts)
    along = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    walls = starts[edge] + along[:, None] * edges[edge]
    normal_x, normal_y = edges[edge, 1] / lengths[edge], -edges[edge, 0] / lengths[edge]
    # Shape (points, 3): the length of wall that each point stands for, times 1, n_x² and n_x·n_y.
    pieces = (lengths / counts)[edge, None] * np.column_stack([np.ones(len(edge)), normal_x**2, normal_x * normal_y])

    # A quarter of the cell is enough, as n_x² is even in x and y, and n_x·n_y is odd in both.
    grid = (np.arange(_NORMAL_GRID) + 0.5) / (2 * _NORMAL_GRID)
    # A point's weight falls with the fourth power of its distance. The sines make that distance periodic.
    apart_x, apart_y = (np.sin(np.pi * (grid[:, None] - walls[:, axis])) ** 2 for axis in (0, 1))
    softening = (math.pi / (4 * _NORMAL_GRID)) ** 2  # half a step of the grid, so that no single point dominates
    sums = np.array([1 / np.square(row + softening + apart_y) @ pieces for row in apart_x])
    total, xx, xy = np.moveaxis(sums, -1, 0)
    # A mean of projectors is not a projector. Stretching it back into one, except near points where all directions are
    # alike, makes resonances converge somewhat faster. For a normal at the angle θ, these are cos 2θ and sin 2θ.
    cos_2, sin_2 = 2 * xx / total - 1, 2 * xy / total
    stretch = np.sqrt((1 + _LEAST_AGREEMENT**2) / (cos_2**2 + sin_2**2 + _LEAST_AGREEMENT**2))
    xx, xy = (1 + stretch * cos_2) / 2, stretch * sin_2 / 2
    phases = 2 * np.pi * np.outer(np.arange(-reach, reach + 1), grid)
    cosines, sines = np.cos(phases) / _NORMAL_GRID, np.sin(phases) / _NORMAL_GRID
    return cosines @ xx @ cosines.T, -sines @ xy @ sines.T
