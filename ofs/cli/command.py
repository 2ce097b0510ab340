"""What all commands have in common."""

import inspect
import typing
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperGroup

from ofs.paths import user_path


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer would show <bool> beside a flag, which reads as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Program(TyperGroup):
    """The `ofs` program itself, whose flags are shown as those of its commands are."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class Command(TyperCommand):
    """A command whose arguments and options pass through `user_path` wherever they are declared as a Path."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, list(args))
        # The arguments are parsed again to get them as they were typed, since a Path cannot tell ./~ from ~, nor an
        # empty argument from the current folder.
        typed = self.make_parser(ctx).parse_args(list(args))[0]
        declared = typing.get_type_hints(inspect.unwrap(typing.cast(Any, self.callback)))
        for parameter in self.params:
            if _is_path(declared.get(name := str(parameter.name))):
                place = parameter.opts[0] if parameter.opts[0].startswith("-") else ""
                if isinstance(words := typed.get(name), str):
                    ctx.params[name] = user_path(words, place)
                elif isinstance(words, list | tuple) and words:
                    ctx.params[name] = [user_path(word, place) for word in words]
        return rest


def _is_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_is_path, typing.get_args(annotation)))
