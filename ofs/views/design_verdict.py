"""The first sentences about a design: its error, and what must be known before that is trusted."""

from collections.abc import Iterator

from ofs.designing.refine.record import Refinement
from ofs.problem.config import Config
from ofs.review.findings import Review
from ofs.simulator.terms import NOISE, describe
from ofs.views.budget_sheets import (
    answer,
    floor_sentence,
    largest_sources,
    scope_sentence,
    sources_sentence,
    worst_scene_sentence,
)
from ofs.views.build_sheets import costliest_sentence, costliest_tolerance, errors_in_words, steps_sentences, sureness
from ofs.views.coater_sheets import runs_sentence
from ofs.views.flight_sheets import flight_sentence, flight_sentences, leak_sentence, registration_sentence
from ofs.views.score_sheets import scene_in_words

# A search that ends this near its bound can often be finished with more nodes.
_NEARLY_PROVEN = 0.98
# Another total is worth a remark if it is below this share of the design's.
_WORTH_SAYING = 0.95
_SYNTHETIC = "The built-in library is synthetic: good for trying ofs, never for choosing filters to make."


def headline(review: Review, config: Config) -> str:
    count = len(review.design.filters)
    subject = f"{count} filter types give" if count > 1 else "One filter type gives"
    return f"{subject} {answer(review.design, config)}."


def verdict(review: Review, config: Config) -> list[str]:
    """The paragraphs that follow the headline."""
    design = review.design
    lines = [*_outdone(review), *_meaning_of_the_headline(review), *flight_sentences(design, config)]
    if len(design.scenes) > 1:
        lines.append(worst_scene_sentence(design))
    lines += [scope_sentence(review.window_nm, review.cone), _proof(review, config)]
    if review.refinement:
        lines.append(_refinement(review.refinement, review.library_size))
    if config.library is None:
        lines.append(_SYNTHETIC)
    return lines


def in_brief(review: Review, config: Config) -> list[str]:
    """What follows the headline on the terminal's first screen."""
    design = review.design
    if design.trusted_total is None:
        return verdict(review, config)
    lines = [*_outdone(review), *filter(None, (leak_sentence(design, config), flight_sentence(design)))]
    making = [runs_sentence(review.recipe), *steps_sentences(design)] if review.recipe else []
    lines += [
        *filter(None, [" ".join(making)]),
        sources_sentence(design),
        *(f"To improve it: {advice}" for advice in _advice(review)),
    ]
    errors = "noise alone" if config.uncertainty.is_none else "assumed errors, which the page lists"
    built = f", with {errors_in_words(design.as_built)}" if design.as_built else ""
    scenes = config.scenes or (config.scene,)
    scene = f" The scene has {scene_in_words(scenes[0].numbers())}." if len(scenes) == 1 else ""
    lines.append(f"It rests on {errors}{built}.{scene} {scope_sentence(review.window_nm, review.cone)}")
    return [*lines, _proof(review, config), *([_SYNTHETIC] if config.library is None else [])]


def _advice(review: Review) -> Iterator[str]:
    """Each change with the total that it would give. One that gains less than a twentieth is left out."""
    design, shown = review.design, review.design.on_one_basis()
    total, largest = shown.total or 0, largest_sources(design)[0]
    halved = max(total**2 - 0.75 * shown.sources[largest] ** 2, 0) ** 0.5
    what = (
        "the noise, by more light or more pixels,"
        if largest == NOISE
        else f"the error of the {describe(largest).label}"
    )
    yield f"halving {what} would give {halved:.2%} or less."
    if design.as_built and (design.total or 0) < _WORTH_SAYING * total:
        costliest = f", above all {costliest_tolerance(design)}" if costliest_tolerance(design) else ""
        yield f"tighter fabrication{costliest}, would bring it toward {design.total:.2%} as drawn."
    on_this_basis = [point for point in review.sizes if bool(point.as_built) == bool(design.as_built)]
    best = min(on_this_basis, key=lambda point: point.expected_total, default=None)
    if best and best.expected_total < _WORTH_SAYING * total:
        yield f"--size {best.setting['size']} would give {best.expected_total:.2%}."
    if "registration" in largest_sources(design) and (sentence := registration_sentence(design)):
        yield sentence[0].lower() + sentence[1:]


def _outdone(review: Review) -> Iterator[str]:
    """Says so if a selection that the design is compared with has the smaller total."""
    design = review.design
    for name, other in review.others.items():
        own, its = design.expected_total, other.expected_total
        if own and its and its < _WORTH_SAYING * own and bool(design.as_built) == bool(other.as_built):
            built = " as built" if design.as_built else ""
            yield f"This design is worse than the {name}, whose {len(other.filters)} types give {its:.2%}{built}."


def _meaning_of_the_headline(review: Review) -> Iterator[str]:
    design = review.design
    if design.trusted_total is None and (built := design.as_built) and built.leads_with_median:
        yield (
            "Its worst builds give no information, and they decide every root mean square in the review. More types, "
            "or tighter tolerances, make such builds rarer."
        )
        return
    if design.trusted_total is None:
        yield (
            "No figure below says how well such an instrument would measure. Try a brighter scene, smaller errors, or "
            "filters with sharper features where the target absorbs."
        )
        return
    if built := design.as_built:
        yield (
            f"The root mean square over {built.builds} fresh builds is {sureness(built)} to first order, with "
            f"{errors_in_words(built)}. Each type is measured once it is made. Nine builds in ten stay below "
            f"{built.p90:.2%}."
        )
    if design.disagrees:
        yield (
            f"First-order theory gives {design.total:.2%} and the simulation {design.simulated_total:.2%}. Where "
            "they disagree, assume the larger, and take the error budget and the proof only as a rough guide."
        )
    yield floor_sentence(design)
    if costliest := costliest_sentence(design):
        yield costliest
    yield from steps_sentences(design)


def _proof(review: Review, config: Config) -> str:
    total, choices = review.design.total or 0, _choices(review, config)
    if review.proven:
        return f"Proven optimal: no other {choices} has a smaller error to first order."
    if sample := review.proof.get("sampled_builds"):
        own, bound = sample["linearized"] ** 0.5, sample["lower_bound"] ** 0.5
        among = f"of the {sample['shortlist']} most promising filters" if "shortlist" in sample else "that is allowed"
        if sample["proven"]:
            others = f"no other choice {among} is better"
        elif sample.get("negligible_gap"):
            others = f"no other choice {among} is better by more than {_points(own - bound)}, too little to matter"
        else:
            others = f"no other choice {among} is below {bound:.2%}"
        return (
            f"Not proven over all builds. It was optimized over {sample['builds']} sampled ones, where it has "
            f"{own:.2%} and {others}."
        )
    bound = review.lower_bound**0.5
    if review.proof.get("negligible_gap"):
        return (
            f"Optimal for all practical purposes: no other {choices} can lower the total by more than "
            f"{_points(total - bound)}, which is too little to matter."
        )
    sentences = [f"Not proven optimal, but no {choices} has less than {bound:.2%}."]
    if config.retrieval.method == "least-squares":
        sentences.append("That bound is for the optimal retrieval, so least squares may be unable to reach it.")
    if "nodes" in review.proof and bound > _NEARLY_PROVEN * total:
        sentences.append("A higher settings.nodes may close the gap.")
    return " ".join(sentences)


def _refinement(refinement: Refinement, library_size: int) -> str:
    curves = "coarse curves" if refinement.started_coarse else "curves"
    return (
        f"Refined in {len(refinement.totals) - 1} rounds with {refinement.solved:,} new solves, from "
        f"{refinement.totals[0]:.2%} on the first library's {curves}. A proof or a bound covers only the "
        f"{library_size:,} filters of the refined library, which are all solved at full accuracy. Geometries that "
        "were not tried may be better still."
    )


def _points(difference: float) -> str:
    return f"{max(100 * difference, 0.001):.3f} percentage points"


def _choices(review: Review, config: Config) -> str:
    """What a proof ranges over."""
    allowed = f"of the {review.library_size:,} allowed filters"
    if config.shares == "free":
        text = f"choice of {config.size} or fewer {allowed}, on any shares of the pixels,"
    else:
        repeats = "" if config.constraints.distinct else "repeats included and "
        text = f"choice of {config.size} {allowed}, {repeats}on even shares of the pixels,"
    required = ", ".join(dict.fromkeys(map(str, config.constraints.require)))
    return f"{text} that holds the required ids ({required})" if required else text
