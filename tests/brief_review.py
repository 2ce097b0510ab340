"""Makes a design several times quicker, for the tests that look at neither its figures nor its other sizes."""

import contextlib

import pytest

from ofs.review import review
from ofs.views.design_page import DesignPage


@contextlib.contextmanager
def brief_review():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DesignPage, "image", lambda *_: b"")
        patch.setattr(review, "possible_sizes", lambda *_: [5])
        patch.setattr(review, "_FABRICATIONS_NM", ())
        yield
