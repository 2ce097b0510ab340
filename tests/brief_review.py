"""Makes commands several times quicker, for tests that look at neither pictures nor a design's other sizes."""

import contextlib

import pytest
from matplotlib.figure import Figure

from ofs.review import review, sweep
from ofs.views.design_page import DesignPage


@contextlib.contextmanager
def brief_review(sure=False):
    """With `sure`, an unsure figure for another size still leads to a full search."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DesignPage, "image", lambda *_: b"")
        patch.setattr(review, "possible_sizes", lambda *_: [5])
        patch.setattr(review, "_FABRICATIONS_NM", ())
        if not sure:
            patch.setattr(sweep, "_needs_full_search", lambda _: False)
        yield


@contextlib.contextmanager
def blank_pictures():
    """All of ofs's own drawing is done, and Matplotlib is spared laying it out."""
    save = Figure.savefig
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda _, *more, **keys: save(Figure((1, 1)), *more, **keys))
        yield
