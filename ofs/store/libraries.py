"""The folder of a computed library: claiming it, the parts that are solved so far, and the finished files."""

import contextlib
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

import ofs
from ofs.arrays import Floats, fingerprint
from ofs.data.computed import CURVES, FILTERS, FORMAT_VERSION, MARKER, RECIPE, read_marker
from ofs.data.spectra.own_tables import remark_for
from ofs.errors import InputError
from ofs.filters.reading import read_recipe
from ofs.filters.recipe import Recipe
from ofs.store.atomic import write_file, write_json
from ofs.store.folders import check_place, contents, refuse_other_files
from ofs.store.manifest import UNFINISHED, changes


@dataclass(frozen=True)
class Part:
    """The array that one piece of long work gives, such as the curves of a few filters.

    Its file is named by the fingerprint of all that it depends on, so it cannot be taken for another.
    """

    path: Path
    shape: tuple[int, int]

    @classmethod
    def of(cls, folder: Path, recipe: Recipe) -> "Part":
        return cls(folder / f"part-{recipe.fingerprint}.npy", (len(recipe.filters), recipe.illumination.bins))

    @staticmethod
    def encode(values: Floats) -> bytes:
        np.save(buffer := io.BytesIO(), values, allow_pickle=False)
        return buffer.getvalue()

    def read(self) -> Floats | None:
        """None where the file is missing or damaged."""
        with contextlib.suppress(OSError, ValueError, EOFError), self.path.open("rb") as file:
            if (values := np.lib.format.read_array(file)).shape == self.shape:
                return values
        return None

    def is_finished(self) -> bool:
        return self.read() is not None

    def finish(self, content: bytes) -> None:
        write_file(self.path, content)

    def load(self) -> None:
        """A part is small, and has no checkpoint."""

    def save(self, content: bytes) -> None:
        raise TypeError("a part has no checkpoint")


def check_library_folder(folder: Path, recipe: Recipe) -> None:
    """Refuse a folder that holds anything but the library of this recipe."""
    check_place(folder)
    # The folder is listed before the marker is read, since another command may be writing both right now.
    present = contents(folder)
    if (marker := read_marker(folder)) is not None:
        if marker.get("recipe") != recipe.fingerprint:
            raise InputError(f"{folder}: holds another library{_differences(folder, recipe)}. Choose another folder")
    elif not _has_recipe(folder, recipe):
        refuse_other_files(folder, [path for path in present if path.name != MARKER])


def _stored_recipe(folder: Path) -> Recipe | None:
    try:
        return read_recipe(folder / RECIPE)
    except InputError:
        return None


def _has_recipe(folder: Path, recipe: Recipe) -> bool:
    """Whether a folder that has lost its marker is plainly this library's, and not a user's or a design's."""
    stored = _stored_recipe(folder)
    own_names = {MARKER, RECIPE, FILTERS, CURVES, UNFINISHED}
    return (
        stored is not None
        and stored.fingerprint == recipe.fingerprint
        and (folder / RECIPE).read_bytes() == recipe_yaml(recipe).encode()
        and all(path.name in own_names for path in contents(folder))
    )


def _differences(folder: Path, recipe: Recipe) -> str:
    if (stored := _stored_recipe(folder)) is None:
        return ""
    found = list(changes(stored.as_keys(), recipe.as_keys()))[:6]
    if stored.filters != recipe.filters:
        found.append(f"the filters differ ({len(stored.filters):,} there, {len(recipe.filters):,} here)")
    if not found and recipe.corrections:
        found.append(f"an earlier solver was wrong for {' and '.join(recipe.corrections)}")
    return f", in which {'; '.join(found)}" if found else ""


def claim_library_folder(folder: Path, recipe: Recipe, filters_csv: str) -> None:
    """Make the folder this recipe's own, or join it. Of two commands that start together, one marker wins."""
    check_library_folder(folder, recipe)
    is_damaged = (folder / MARKER).exists() and read_marker(folder) is None
    write_json(folder / MARKER, _marker(recipe), replace=is_damaged)
    check_library_folder(folder, recipe)
    for name, text in ((FILTERS, filters_csv), (RECIPE, recipe_yaml(recipe))):
        if not (folder / name).is_file() or (folder / name).read_bytes() != text.encode():
            write_file(folder / name, text)


def write_curves(folder: Path, recipe: Recipe, curves: Floats) -> None:
    """In single precision, of which nine digits lose nothing. A recipe allows no name that would need quoting."""
    curves, content = curves.astype(np.float32), io.BytesIO()
    names = [one.name for one in recipe.filters]
    titles = ",".join(["wavelength_nm", *names])
    content.write(f"{remark_for(titles, names)}{titles}\n".encode())
    line = b"%.12g" + b",%.9g" * len(curves) + b"\n"
    for wavelength_nm, values in zip(recipe.illumination.wavelength_nm, curves.T, strict=True):
        content.write(line % (wavelength_nm, *values.tolist()))
    write_file(folder / CURVES, content.getvalue())
    write_json(folder / MARKER, _marker(recipe) | {"curves": fingerprint(curves)})


def _marker(recipe: Recipe) -> dict[str, object]:
    return {"format_version": FORMAT_VERSION, "ofs": ofs.__version__, "recipe": recipe.fingerprint}


def remove_parts(folder: Path) -> None:
    for path in folder.glob("part-*.npy"):
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()


class _Dumper(yaml.SafeDumper):
    """Quotes any text that the reader in `formats` could take for a number or a truth value."""

    def represent_text(self, text: str) -> yaml.Node:
        is_word = re.match(r"[^\W\d]", text) and text.lower() not in ("true", "false", "null")
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_word else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def recipe_yaml(recipe: Recipe) -> str:
    """The recipe with its materials' tables written out. It takes its filters from the `filters.csv` beside it."""
    keys = recipe.as_keys() | {"filters": FILTERS}
    text = yaml.dump(keys, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=116)
    return f"# Written by ofs. 'ofs build-library' solves the filters that {FILTERS} lists from this recipe.\n{text}"
