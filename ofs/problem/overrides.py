"""Builds a config from layers (results folder, file, --set, flags), remembering where each key was given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ofs.data.band_pass import read_band_pass
from ofs.data.computed import is_builtin
from ofs.errors import InputError, excerpt
from ofs.formats.yaml_file import parse_yaml, read_yaml
from ofs.optimizers.registry import ALGORITHMS
from ofs.paths import resolve_path
from ofs.problem.config import Config, merged
from ofs.settings import Key, validate

_PATH_KEYS = ("library", "atmosphere")


@dataclass(frozen=True)
class Layer:
    """Config values from one place. A later layer overrides an earlier one."""

    values: Mapping[str, Any]
    origin: str
    """What messages call the place."""
    lines: Mapping[Key, int] = field(default_factory=dict)
    """The line of each key, if the place is a file."""
    folder: Path = Path()
    """Where relative paths start."""
    kind: Literal["file", "typed", "other"] = "other"
    """A user's config file, or what they typed for this one command: flags, --set, or Python's arguments."""

    def place(self, key: Key) -> str:
        """Where the key was given, with the line of its nearest part that has one."""
        line = next((self.lines[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self.lines), None)
        return self.origin if line is None else f"{self.origin}, line {line}"

    def depth(self, key: Key) -> int:
        """How many leading parts of the key this layer holds."""
        value: Any = self.values
        for depth, part in enumerate(key):
            try:
                value = value[part]
            except (KeyError, IndexError, TypeError):
                return depth
        return len(key)

    def resolved(self) -> dict[str, Any]:
        """The values, with their paths made absolute.

        A band-pass's path gives way to its curve, which is small, so that results hold all of their instrument.
        """
        values = dict(self.values)
        for key in _PATH_KEYS:
            if isinstance(path := values.get(key), str | Path) and not (key == "library" and is_builtin(path)):
                values[key] = resolve_path(self.folder, path, self.place((key,)))
        instrument = values.get("instrument")
        if isinstance(instrument, Mapping) and isinstance(path := instrument.get("band_pass"), str | Path):
            place = self.place(("instrument", "band_pass"))
            curve = None if path == "none" else {"curve": read_band_pass(resolve_path(self.folder, path, place))}
            values["instrument"] = {**instrument, "band_pass": curve}
        return values


def file_layer(path: Path) -> Layer:
    document = read_yaml(path)
    return Layer(document.value, str(path), document.lines, path.parent, kind="file")


def set_layer(assignment: str) -> Layer:
    """From 'scene.albedo=0.3'. The value is YAML, but a label is text as typed."""
    key, equals, text = assignment.partition("=")
    origin = f"--set {key[:60]}"
    if not equals:
        raise InputError(f"--set {excerpt(assignment)}: expected key=value, such as scene.albedo=0.3")
    return Layer(nested(key, text if key == "label" else parse_yaml(text, origin).value, "--set"), origin, kind="typed")


def nested(key: str, value: Any, place: str) -> dict[str, Any]:
    """The nested mappings that a key with dots stands for: 'a.b' gives {'a': {'b': value}}."""
    parts = [part.strip() for part in key.split(".")]
    if not all(parts) or len(parts) > 20:
        raise InputError(f"{place} {excerpt(key)}: expected key=value, such as scene.albedo=0.3")
    for part in reversed(parts):
        value = {part: value}
    return value


def user_layers(config: Path | None, assignments: Iterable[str] = (), **flags: Any) -> list[Layer]:
    """In rising order of priority. Flags that are None were not given."""
    layers = [] if config is None else [file_layer(config)]
    layers += map(set_layer, assignments)
    given = {key: value for key, value in flags.items() if value is not None}
    return layers + [Layer({key: value}, f"--{key.replace('_', '-')}", kind="typed") for key, value in given.items()]


def build_config(layers: Sequence[Layer]) -> Config:
    """The settings of a built-in algorithm are checked too, and filled in with their defaults."""

    def locate(key: Key) -> str:
        return max(reversed(layers), key=lambda layer: layer.depth(key)).place(key) if layers else ""

    values: dict[str, Any] = {}
    for layer in layers:
        values = merged(values, layer.resolved())
    config = validate(Config, values, locate)
    if unfitted := [name for name in config.measured.parameters if name not in config.fitted]:
        key = ("target",) if "target" in values else ("retrieval", "fit")
        raise InputError(
            f"{locate(key)}: retrieval.fit must include {unfitted[0]}, since the target is {config.target}; "
            f"it has {', '.join(config.retrieval.fit) or 'nothing'}"
        )
    if config.algo not in ALGORITHMS:
        return config
    settings = validate(ALGORITHMS[config.algo].settings, config.settings, locate, ("settings",))
    return config.changed(settings=settings.model_dump(mode="json"))
