"""What a design says of other sizes is what designing for them gives."""

import pytest
from brief_review import brief_review

import ofs
from ofs.errors import InputError
from ofs.review import review, sweep
from ofs.review.budget import OverBuilds

# Its films are coated so loosely that four types often leave the fit nearly singular.
FILMS = """
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  a: {stack: (HL)^2 16H (LH)^2, centre_nm: {from: 1627, to: 1668, step: 1}, tolerance: {layer: 0.0005}}
"""


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    """Makes a design of some size, which advises on some others."""
    folder = tmp_path_factory.mktemp("advice")
    (folder / "films.yaml").write_text(FILMS)

    def of(size, others=()):
        with brief_review(sure=True), pytest.MonkeyPatch.context() as patch:
            patch.setattr(review, "possible_sizes", lambda *_: others)
            out = tmp_path_factory.mktemp("design")
            return ofs.design(library=folder / "films.yaml", size=size, final_samples=20, out=out)

    return of


def test_an_unsure_size_is_designed_in_full_and_a_sure_one_comes_close(design):
    of_few, of_many = design(4, [20]), design(20, [4])
    unsure, sure = of_many.sizes[0], of_few.sizes[1]
    assert of_few.as_built.tail_decides
    assert (unsure.short_search, sure.short_search) == (False, True)
    assert unsure.filters == sorted(of_few.filters)
    assert (unsure.as_built.rms, unsure.as_built.median) == pytest.approx((of_few.as_built.rms, of_few.as_built.median))
    assert sure.as_built.rms == pytest.approx(of_many.as_built.rms, rel=0.1)
    said = "too unsure where the size is 4, so"
    assert [said in (one.out / "design.html").read_text() for one in (of_many, of_few)] == [True, False]


def test_every_size_below_an_unsure_one_is_tried_in_full_and_a_failure_keeps_the_short_search(design, monkeypatch):
    tried = []

    def finds_nothing(specification):
        tried.append(specification.space.size)
        raise InputError("found no selection")

    monkeypatch.setattr(sweep, "find_best", finds_nothing)
    monkeypatch.setattr(sweep, "_needs_full_search", lambda _: next(verdicts))
    verdicts = iter([False, True, False])  # for the short searches of 8, 6 and 4 types
    points = design(20, [4, 6, 8]).sizes
    assert tried == [6, 4]
    assert [(len(point.filters), point.short_search) for point in points[:3]] == [(4, True), (6, True), (8, True)]


@pytest.mark.parametrize(
    ("standard_error", "slabs", "in_full"), [(0.003, False, False), (0.004, False, True), (0.05, True, False)]
)
def test_three_standard_errors_must_lie_within_a_tenth_except_for_slabs(standard_error, slabs, in_full):
    built = OverBuilds(0.1, 0.12, 0, 400, slabs_only_shifted=slabs, standard_error=standard_error)
    assert sweep._needs_full_search(built) is in_full
