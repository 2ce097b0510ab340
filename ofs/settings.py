"""The base of every group of settings, and the wording of what is wrong with one."""

import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from ofs.errors import InputError, excerpt, suggest

Key = tuple[str | int, ...]
"""The path to a value in nested settings, such as ``("scenes", 0, "albedo")``."""
Locate = Callable[[Key], str]
"""Says where a key was given, such as ``study.yaml, line 4``."""


class Settings(BaseModel):
    """A group of settings, which cannot be changed once it is made, and which refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would take true for the number 1, and false for 0."""
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation is not bool:
            raise ValueError(f"cannot be {str(value).lower()}")
        return value


Model = TypeVar("Model", bound=Settings)


def validate(model: type[Model], values: Mapping[str, Any], locate: Locate, prefix: Key = ()) -> Model:
    """Check values against a model, and raise an InputError that says where and what the first fault is.

    `prefix` is the key that the values stand under, if they are part of a larger config.
    """
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key is the likeliest cause of any other error beside it.
    error = min(errors, key=lambda error: error["type"] not in ("extra_forbidden", "invalid_key"))
    key = (*prefix, *error["loc"])
    place = locate(key)
    name = ".".join(map(str, key))
    flagged = _key_of_flag(place)
    subject = _subject(key, flagged)
    given = excerpt(error["input"])
    match error["type"]:
        case "extra_forbidden" | "invalid_key":
            cause = "unknown key" if key == flagged else f"unknown key '{name}'"
            cause += suggest(str(key[-1]), _keys_at(model, error["loc"][:-1]))
            if ":" in name:
                cause += "; put a space after the colon"
        case "missing":
            cause = f"'{name}' is missing"
        case "value_error":
            cause = f"{subject}{error['ctx']['error']}"
        case "model_type" | "dict_type":
            cause = f"{subject}should be a mapping of keys to values, not {given}"
        case "tuple_type":
            cause = f"{subject}should be a list such as [a, b], not {given}"
        case "less_than_equal" if error["ctx"]["le"] >= 1000:
            cause = f"{subject}is over the limit of {error['ctx']['le']:,} (got {given})"
        case _:
            demand = error["msg"].removeprefix("Input ").replace("Tuple", "the list").partition(", unable")[0]
            cause = f"{subject}{demand} (got {given})"
    raise InputError(f"{place}: {cause}" if place else cause)


def _subject(key: Key, flagged: Key) -> str:
    """The start of a message about `key`, without the part `flagged` that the name of a flag has already said."""
    if key == flagged[: len(key)]:
        return ""
    rest = key[len(flagged) :] if key[: len(flagged)] == flagged else key
    return f"item {rest[0] + 1}: " if len(rest) == 1 and isinstance(rest[0], int) else f"{'.'.join(map(str, rest))}: "


def _key_of_flag(place: str) -> Key:
    """The key that a place such as `--set scene.albedo` or `--size` names. It is empty for a place in a file."""
    if place.startswith("--set "):
        return tuple(part.strip() for part in place.removeprefix("--set ").split("."))
    return (place[2:].replace("-", "_"),) if place.startswith("--") else ()


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """The keys allowed under `key`, looking through lists and optional values."""
    if isinstance(annotation, type) and not isinstance(annotation, types.GenericAlias):
        fields = getattr(annotation, "model_fields", {})
        names = [part for part in key if isinstance(part, str)]
        return _keys_at(fields[names[0]].annotation, tuple(names[1:])) if names and fields else list(fields)
    return [name for argument in typing.get_args(annotation) for name in _keys_at(argument, key)]
