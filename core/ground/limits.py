"""Every stated limit. docs/limits.md explains them."""

from dataclasses import dataclass, replace

# Model text
TEXT_LENGTH = 50_000
NAME_LENGTH = 60
SPECIES = 20
DERIVED = 30
EVENTS = 100
INTERVENTIONS = 40
PARAMETERS = 150
NESTING = 80
FORMULA_SIZE = 5_000
EXPONENT = 50
STOICHIOMETRY = 1_000
MASS_ACTION_ORDER = 6

# Scenario
LARGEST_VALUE = 1e12
LARGEST_OWN_VALUE = 1e30  # in a user's model, which may hold Avogadro's number
SMALLEST_VALUE = 1e-30
START = 10**12
SHORTEST_DURATION = 1e-9
DURATION = 1e9
GENERATIONS = 10_000
POINTS = 10_001
RUNS = 10**7
SEED = 2**32 - 1

# Time
COUNT = 1e15  # that an intervention may set
CASCADE = 100  # interventions at one instant
BREAKS = 2_000  # times at which a rate jumps or an intervention fires
REPLANS = 400  # of those, the ones that change when later ones come
WINDOWS = 50_000  # stretches of time that resolve the rates' changes

# Files
FILE_BYTES = 10**6
ROWS = 20_000
COUNTS = 2_000
FREE_PARAMETERS = 6

# A lecturer's own lesson
LESSON_STEPS = 12
LESSON_TEXT = 1_000  # characters in a question, a choice or an answer
LESSON_BYTES = 300_000

# Sweeps and single runs
SWEEP_POINTS = 2_500
PATH_VALUES = 5 * 10**6

# Theory
PREDICTED_COUNT = 1e100  # compiled into a kernel
THEORY_STEPS = 150_000


@dataclass(frozen=True)
class Budget:
    """How much work a caller may ask for. Simulation is counted in events of a small model."""

    run: float
    batch: float
    ensemble: float
    master_cells: float  # states × time steps in the master equation
    fit: float  # for each stage of a fit: see core.inference.likelihood
    master_moves: float = 2e9  # states × moves × ticks in the master equation, where it is not on a line
    mean_steps: float = THEORY_STEPS  # of following the mean to its end


PAGE = Budget(run=1e7, batch=7e8, ensemble=5e9, master_cells=6e6, fit=8e9)
GLANCE = replace(PAGE, master_cells=1.5e6, master_moves=3e8)  # for a check that nobody asked for
COMMAND = Budget(run=2e8, batch=8e9, ensemble=2e11, master_cells=2e8, fit=3e10, master_moves=2e11)
