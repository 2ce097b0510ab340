"""Sizes past which input is refused at once. docs/files.md lists them for users."""

DATA_FILE_BYTES = 2**30
TEXT_FILE_BYTES = 2**20  # for a file that people write, such as a config or a selection
TABLE_CELLS = 10**8  # values in a table, or in all the curves of a library
WAVELENGTHS = 10**6
FINEST_STEP_NM = 1e-5
YAML_DEPTH = 20
YAML_NODES = 200_000
SIZE = 10_000  # filters in a selection
SAMPLES = 10**8  # retrievals in one evaluation
BUDGET = 10**6  # evaluations in a run
RUNS = 100_000
SCENES = 1000
JOBS = 1024  # worker processes
WINDOWS_JOBS = 61  # the most that Python's process pool allows on Windows

# The limits of a recipe, which docs/recipes.md lists.
FILM_LAYERS = 500
FILM_THICKNESS_NM = 10**6
LOWEST_F_NUMBER = 0.6
MATERIAL_ROWS = 20_000  # in all its tables of refractive index together
FAMILIES = 1000
RECIPE_FILTERS = 100_000
RECIPE_BINS = 20_000
RECIPE_VALUES = 25_000_000  # filters times bins
