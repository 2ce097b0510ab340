"""What a lab's scan of a design's filters shows beyond their curves in the window: leaks, and too few points."""

from collections.abc import Iterator

import numpy as np

from ofs.data.grid import cell_edges
from ofs.data.library import Library
from ofs.review.findings import Review
from ofs.review.making import ALLOWED_LEAK, optical_density, sunlight
from ofs.simulator.band_pass import BandPass

_NOTABLE_LEAK = 0.01
# A scan is too coarse if straight lines between its points would miss a designed curve by this share of its height.
_LARGEST_MISS = 0.1


def scan_warnings(review: Review, scan: Library, band_pass: BandPass | None) -> Iterator[str]:
    """Filters that the scan lacks are passed over."""
    rows = {name: scan.names.index(name) for name in review.design.names if name in scan.names}
    if not rows:
        return
    own_nm, designed_nm = scan.wavelength_nm, np.array(review.wavelength_nm)
    low_nm, high_nm = cell_edges(designed_nm)[[0, -1]]
    light = (
        sunlight(own_nm)
        * np.diff(cell_edges(own_nm))
        * (np.nan_to_num(band_pass.at(own_nm), nan=1) if band_pass else 1)
    )
    is_inside, passed = (own_nm >= low_nm) & (own_nm <= high_nm), scan.transmission[list(rows.values())] * light
    leaks = (passed @ ~is_inside) / np.maximum(passed @ is_inside, 1e-300)
    if (leak := float(leaks.max())) > _NOTABLE_LEAK:
        yield (
            f"{scan.source}: {list(rows)[leaks.argmax()]} leaks {leak:.0%} as much sunlight outside the window as it "
            f"passes within, over the {own_nm[0]:g} to {own_nm[-1]:g} nm of the scan. The result leaves that light "
            f"out, and holds only behind blocking of optical density {optical_density(leak):.1f}, which leaves "
            f"{ALLOWED_LEAK:.1%}"
        )
    curves = np.array(review.curves)
    missed = [np.interp(designed_nm, own_nm, np.interp(own_nm, designed_nm, curve)) - curve for curve in curves]
    misses = np.abs(missed).max(axis=1) / np.maximum(np.abs(curves).max(axis=1), 1e-300)
    step_nm, designed_step_nm = np.median(np.diff(own_nm)), np.median(np.diff(designed_nm))
    if misses.max() > _LARGEST_MISS and step_nm > 1.5 * designed_step_nm:
        yield (
            f"{scan.source}: its steps of {step_nm:.2g} nm are too coarse for the peaks, and would miss the designed "
            f"curve of {review.design.names[misses.argmax()]} by {misses.max():.0%} of its height; scan in steps of "
            f"{designed_step_nm:.2g} nm or less"
        )
