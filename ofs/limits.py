"""Sizes past which input is refused at once. docs/files.md lists them for users."""

DATA_FILE_BYTES = 2**30
TEXT_FILE_BYTES = 2**20
TABLE_CELLS = 10**8
WAVELENGTHS = 10**6
YAML_DEPTH = 20
YAML_NODES = 200_000
SIZE = 10_000
SAMPLES = 10**8
BUDGET = 10**6
RUNS = 100_000
SCENES = 1000
JOBS = 1024
WINDOWS_JOBS = 61
