"""What a refined design's folder holds besides the design: the refined library, and how it came about."""

from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from ofs.problem.config import Config
from ofs.store.atomic import write_json
from ofs.store.manifest import DamagedFile, DataSource, Manifest, read_json

LIBRARY = "refined-library"
_FILE = "refinement.json"


@dataclass(frozen=True)
class Refinement:
    """How a refined library came about. A total is a design's total error, as a fraction of the target."""

    totals: list[float]
    """The best total among the original library's own filters, and then after each round."""
    started_coarse: bool
    """Whether the first of those totals is for coarse curves."""
    solved: int
    """How many new curves were solved, coarse ones included."""
    required: list[int]
    """The ids that the required filters have in the refined library."""
    fingerprint: str
    """The fingerprint of the refined library."""

    def save(self, folder: Path) -> None:
        write_json(folder / _FILE, asdict(self))

    @classmethod
    def load(cls, folder: Path) -> "Refinement":
        try:
            return TypeAdapter(cls).validate_python(read_json(folder / _FILE))
        except ValueError:
            raise DamagedFile(folder / _FILE) from None

    def applied_to(self, asked: Manifest, folder: Path) -> Manifest:
        """The manifest with the refined library, to which the design's ids refer.

        The manifest that is stored in the folder, `asked`, names the library that the user gave.
        """
        config = with_required(asked.config, self.required).changed(library=(folder / LIBRARY).resolve())
        data = asked.data.model_copy(update={"library": DataSource(source=LIBRARY, fingerprint=self.fingerprint)})
        return asked.model_copy(update={"config": config, "data": data})


def is_refined(manifest: Manifest) -> bool:
    return "refine" in manifest.options


def with_required(config: Config, required: list[int]) -> Config:
    """The config for a library of refined filters, in which none is excluded."""
    return config.changed(constraints=config.constraints.model_copy(update={"exclude": (), "require": tuple(required)}))
