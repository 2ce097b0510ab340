"""The wafers near a given one, for refinement: another order of the spacer, another centre, or other masks."""

import re
from collections.abc import Iterator

_STARRED = re.compile(r"(?<![\d.^])(\d+\.?\d*)(?=\s*[A-Za-z]\*)")
_USUAL_STEP_NM = 0.05
# Mirrors hold light as this many more quarter waves of spacer would, roughly. It only sets the size of steps.
_MIRROR_QUARTER_WAVES = 3
# A quarter wave of silicon is about this share of the wavelength. It too only sets the size of steps.
_QUARTER_WAVE = 0.073
_FACTORS = (0.5, 0.67, 0.83, 1.17, 1.33, 1.5, 1.75, 2.0)

Masks = tuple[float, ...]


def _rounded(size_nm: float, step_nm: float | None) -> float:
    step_nm = step_nm or _USUAL_STEP_NM
    return round(max(1, round(size_nm / step_nm)) * step_nm, 9)


def other_orders(stack: str, masks_nm: Masks) -> Iterator[tuple[str, Masks]]:
    """The spacer with whole half waves added or taken away, which narrows or widens the peaks without moving them.

    The masks grow with it, so that they move the peaks as far as before.
    """
    if (found := _STARRED.search(stack)) is None:
        return
    own = float(found[1])
    for other in sorted({own + 2 * round(own * (factor - 1) / 2) for factor in _FACTORS} - {own, 0}):
        growth = (other + _MIRROR_QUARTER_WAVES) / (own + _MIRROR_QUARTER_WAVES)
        formula = f"{stack[: found.start()]}{other:g}{stack[found.end() :]}"
        yield formula, tuple(_rounded(growth * depth_nm, None) for depth_nm in masks_nm)


def small_changes(
    stack: str, centre_nm: float, masks_nm: Masks, scale: float, step_nm: float | None
) -> Iterator[tuple[float, Masks]]:
    """The centre, and then each mask, changed both ways by what moves a peak by about `scale` nm."""
    quarter_waves = float(found[1]) if (found := _STARRED.search(stack)) else 1
    depth_nm = scale * _QUARTER_WAVE * (quarter_waves + _MIRROR_QUARTER_WAVES)
    for sign in (1, -1):
        yield _rounded(centre_nm + sign * scale, step_nm), masks_nm
    for mask, own_nm in enumerate(masks_nm):
        for sign in (1, -1):
            yield centre_nm, (*masks_nm[:mask], _rounded(own_nm + sign * depth_nm, step_nm), *masks_nm[mask + 1 :])
