import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from benchmarks import bayes, films, flight, reading, real, scale, slabs, speed, surrogate
from benchmarks.harness import Bench
from ofs.threads import single_threaded

PARTS = {
    "runs": speed.runs,
    "last-release": speed.against_the_last_release,
    "breakdown": speed.breakdown,
    "resolved": speed.resolved,
    "start-up": speed.start_up,
    "first-command": speed.first_command,
    "algorithms": speed.algorithms,
    "own-loop": speed.own_loop,
    "real-errors": real.real_errors,
    "exact": real.exact,
    "design": real.design,
    "films": films.films,
    "film-designs": films.film_designs,
    "advice": films.advice,
    "flight-designs": flight.flight_designs,
    "aerosol": flight.aerosol,
    "retrieving": flight.retrieving,
    "slabs": slabs.slabs,
    "surrogate": surrogate.surrogate,
    "reading": reading.reading,
    "studies": scale.studies,
    "bo": bayes.bo,
    "tenfold": scale.tenfold,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure speed and memory. Run it on an idle machine.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--library", type=Path)
    parser.add_argument("--atmosphere", type=Path)
    parser.add_argument("--resolved-atmosphere", type=Path, help="for real errors and designs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    given = {key: getattr(arguments, key) for key in ("library", "atmosphere", "resolved_atmosphere")}
    data = {key: path.resolve() for key, path in given.items() if path and path.exists()}
    print(*(f"{key}: {data.get(key, 'built-in')}" for key in given), sep="\n")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), single_threaded():
        resolved = data.pop("resolved_atmosphere", None)
        bench = Bench(data, Path(folder), resolved_atmosphere=resolved)
        for algo in ("umda-u-pls-dist", "dd-ea"):  # compile before anything is timed
            bench.command(f"optimize --algo {algo} --budget 30")
        bench.command("design", with_data=False)
        for part in arguments.parts or PARTS:
            print(part, flush=True)
            PARTS[part](bench)
    sys.exit(f"{len(bench.misses)} targets were missed" if bench.misses else 0)


if __name__ == "__main__":
    main()
