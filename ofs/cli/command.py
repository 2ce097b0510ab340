"""What all commands have in common."""

from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from ofs.paths import user_path


class Command(TyperCommand):
    """Every argument and option that is declared as a Path passes through `user_path`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        parameters: list[Any] = self.params
        for parameter in parameters:
            if parameter.type.name == "path":
                parameter.callback = _user_paths


def _user_paths(_context: Any, parameter: Any, given: Any) -> Path | list[Path] | None:
    place = parameter.opts[0] if parameter.param_type_name == "option" else ""
    if isinstance(given, list | tuple):
        return [user_path(item, place) for item in given]
    return None if given is None else user_path(given, place)
