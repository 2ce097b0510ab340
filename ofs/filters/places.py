"""Names the place of a key in a recipe's file, for the messages about it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ofs.settings import Key, Model, validate


@dataclass(frozen=True)
class Place:
    """One key of a recipe. As text it reads `recipe.yaml, line 8: families.cavity.stack`."""

    path: Path
    lines: Mapping[Key, int]
    """The line of every key in the file."""
    key: Key = ()

    def __str__(self) -> str:
        return f"{self._line(self.key)}: {'.'.join(map(str, self.key))}"

    def under(self, *key: str) -> "Place":
        return replace(self, key=(*self.key, *key))

    def validate(self, model: type[Model], values: Mapping[str, Any]) -> Model:
        """The keys that stand here, checked against a model."""
        return validate(model, values, self._line, self.key)

    def _line(self, key: Key) -> str:
        """That of the key, or of the nearest one above it that the file has."""
        line = next((self.lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in self.lines), None)
        return str(self.path) if line is None else f"{self.path}, line {line}"
