"""Errors of fabrication, and what they cost, in words and as a table."""

from ofs.errors import in_words
from ofs.filters.tolerances import TOLERANCE_KINDS
from ofs.review.budget import Budget, OverBuilds, ToleranceCost
from ofs.views.sheet import Column, Sheet

# A step of the process is needed if the total is this many times larger without it.
_NEEDED_ABOVE = 1.1


def _what(cost: ToleranceCost) -> str:
    return cost.what or TOLERANCE_KINDS[cost.name].what


def _size(cost: ToleranceCost) -> str:
    if TOLERANCE_KINDS[cost.name].is_fraction:
        return f"{100 * cost.deviation:g}%"
    return f"{cost.deviation:g} nm" if cost.name.endswith("_nm") else f"{cost.deviation:g}"


def errors_in_words(built: OverBuilds) -> str:
    """What follows 'with', such as 'each layer's thickness off by 0.05%'."""
    parts = [f"each type shifted by {built.fabrication_nm:g} nm"] if built.fabrication_nm else []
    for what in dict.fromkeys(
        _what(cost) for name in TOLERANCE_KINDS for cost in built.tolerances if cost.name == name
    ):
        rising = sorted((cost for cost in built.tolerances if _what(cost) == what), key=lambda cost: cost.deviation)
        parts.append(f"{what} off by {' to '.join(dict.fromkeys([_size(rising[0]), _size(rising[-1])]))}")
    return in_words(parts or ["no error, since these filters' families have no tolerance"], "and")


def sureness(built: OverBuilds) -> str:
    """The root mean square, with its standard error if that is known."""
    return f"{built.rms:.2%}" + ("" if built.standard_error is None else f" ± {max(built.standard_error, 1e-4):.2%}")


def costliest_tolerance(budget: Budget) -> str | None:
    """What is off in the tolerance that costs most. None if the cost of no tolerance is known."""
    costs = budget.as_built.tolerances if budget.as_built else []
    return f"of {_what(costs[0])} in the family {costs[0].family}" if costs and costs[0].alone else None


def costliest_sentence(budget: Budget) -> str | None:
    if not budget.as_built or not (costliest := costliest_tolerance(budget)):
        return None
    return (
        f"The tolerance that costs most is that {costliest}. On its own it takes the total from {budget.total:.2%} as "
        f"drawn to {budget.as_built.tolerances[0].alone:.2%}."
    )


def steps_sentences(budget: Budget) -> list[str]:
    """For each step that the process could leave out, whether the design needs it."""
    built, sentences = budget.as_built, []
    for step, other in built.without_steps.items() if built else ():
        gives = "some builds have no unique fit"
        if other and other.tail_decides:
            gives = f"the median build gives {other.median:.1%}, and one in ten over {other.p90:.0%}"
        elif other:
            gives = f"the total as built is {other.rms:.1%}"
        is_needed = built is not None and (other is None or other.rms > _NEEDED_ABOVE * built.rms)
        sentences.append(f"It {'needs' if is_needed else 'can do without'} {step}: without that, {gives}.")
    return sentences


def tolerances_sheet(built: OverBuilds) -> Sheet:
    columns = [Column("error of"), Column("family"), Column("standard deviation"), Column("total with it alone", ".2%")]
    rows = [(_what(cost), cost.family, _size(cost), cost.alone) for cost in built.tolerances]
    note = f"Each total is the root mean square over {built.builds} builds. With all errors it is {built.rms:.2%}."
    return Sheet("What each tolerance costs", columns, rows, [note])
