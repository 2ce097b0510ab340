"""Warns of settings that a user gave and that change nothing, since silence would pass for 'it does not matter'."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.overrides import Layer
from ofs.settings import Key

log = logging.getLogger(__name__)


def warn_of_idle_settings(config: Config, given: Sequence[Layer], every: Sequence[Layer]) -> None:
    """The config was built from every layer. Only those that the user gave are held to account."""
    for layer in given:
        if layer.kind == "file" and not layer.values:
            log.warning("%s holds no settings, so it has no effect", layer.origin)
    if config.scenes:
        _warn_of_overridden_scene(len(config.scenes), given, next(one for one in every[::-1] if "scenes" in one.values))
    if len(config.scenes) < 2:
        warn_of_typed(given, ["aggregate"], "with a single scene")
    if config.library is None:
        warn_of_typed(given, ["library_format"], "on the built-in library")
    if config.simulator is None:
        warn_of_typed(given, ["simulator_settings"], "without a plug-in simulator")


def warn_of_disobeyed(config: Config, given: Sequence[Layer]) -> None:
    """Warn of the keys that were given for a search, and that its algorithm does not obey."""
    algorithm, asked = ALGORITHMS.get(str(config.algo)), config.constraints.distinct
    idle: dict[Key, str] = {}
    if (keeps := algorithm is not None and algorithm.keeps_distinct(asked)) != asked:
        idle["constraints", "distinct"] = "never repeats a filter" if keeps else "may repeat filters"
    if config.settings.get("accept") != "welch" and algorithm:
        idle["settings", "significance"] = "tests nothing unless accept is welch"
    if config.settings.get("steps") == "heavy-tailed" and algorithm:
        idle |= {("settings", key): "draws heavy-tailed steps from δmin to δmax" for key in ("mean_step", "gamma")}
    for key, why in idle.items():
        if any(key == leaf for layer in given for leaf in _leaves(layer.values)):
            log.warning("'%s' has no effect on %s, which %s", ".".join(map(str, key)), config.algo, why)


def warn_of_typed(given: Sequence[Layer], keys: Iterable[str], when: str) -> None:
    """Warn of those keys that were typed for this command. A config file may serve other commands too."""
    for key in keys:
        if any(layer.kind == "typed" and key in layer.values for layer in given):
            log.warning("'%s' has no effect %s", key, when)


def _warn_of_overridden_scene(count: int, given: Sequence[Layer], listing: Layer) -> None:
    """Each entry of `scenes`, which the listing layer gives, starts from `scene` and overrides the keys that it has."""
    for layer in given:
        for key in _leaves(layer.values.get("scene")):
            in_entries: list[Key] = [("scenes", number, *key) for number in range(count)]
            if all(listing.depth(path) == len(path) for path in in_entries):
                log.warning(
                    "scene.%s has no effect, since every entry of 'scenes' in %s has its own; change it there, or add "
                    "--set 'scenes=[]' for a single scene",
                    ".".join(key),
                    listing.origin,
                )


def _leaves(values: Any) -> Iterator[tuple[str, ...]]:
    """The path to each value of nested mappings."""
    for key, value in values.items() if isinstance(values, Mapping) else ():
        yield from ((key, *rest) for rest in _leaves(value)) if isinstance(value, Mapping) else [(key,)]
