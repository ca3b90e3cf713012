"""These are all the stated limits, which docs/limits.md explains to users.

Each is the most that is allowed, unless its name says otherwise. So `SPECIES` is the most species that a model may
have, and `START` is the largest count that a species may start with.
"""

from dataclasses import dataclass, replace

# Model text
TEXT_LENGTH = 50_000  # characters
NAME_LENGTH = 60  # characters
SPECIES = 20
DERIVED = 30  # outputs that are computed from the species
EVENTS = 100
INTERVENTIONS = 40
ADDED_INTERVENTIONS = 5  # by the sidebar
PARAMETERS = 150
NESTING = 80  # the depth of a formula, in operations
FORMULA_SIZE = 5_000  # terms in all the rates, once definitions are written out
EXPONENT = 50  # the size of a constant exponent
STOICHIOMETRY = 1_000  # individuals of one species in one event
MASS_ACTION_ORDER = 6  # reactants of an event under `mass_action`
STEP_LINES = 200  # in the blocks of a model of steps
DRAWS = 100  # in those lines
CHOICES = 60  # values of one `choice`, or of one `multinomial`

# Scenario
LARGEST_VALUE = 1e12
LARGEST_OWN_VALUE = 1e30  # in a user's model, which may hold Avogadro's number
SMALLEST_VALUE = 1e-30  # in size, of a value that is not zero
START = 10**12  # the largest starting count, which also bounds a count to reach, to release or to fit
SHORTEST_DURATION = 1e-9
DURATION = 1e9
GENERATIONS = 10_000  # the duration of a model in discrete time
POINTS = 10_001  # output times
RUNS = 10**7
SEED = 2**32 - 1

# Time
COUNT = 1e15  # the largest count that an intervention or a step may set
CASCADE = 100  # interventions that fire at one instant
BREAKS = 2_000  # times at which a rate jumps or an intervention fires
REPLANS = 400  # those of the breaks that change when later ones come
WINDOWS = 50_000  # stretches into which time is cut to follow the rates' changes

# Files
FILE_BYTES = 10**6
ROWS = 20_000  # in a table
COUNTS = 2_000  # the rows that a fit uses
FREE_PARAMETERS = 6  # in a fit

# A lecturer's own lesson
LESSON_STEPS = 12
LESSON_TEXT = 1_000  # characters in a question, a choice or an answer
LESSON_BYTES = 300_000

# Sweeps and single runs
SWEEP_POINTS = 2_500
PATH_VALUES = 5 * 10**6  # numbers in a table of single runs
TALLIES = 201 * (SPECIES + DERIVED)  # times × outputs at which a simulation's quantiles are found

# Theory
PREDICTED_COUNT = 1e100  # a predicted value; this limit is compiled into a kernel
THEORY_STEPS = 150_000  # evaluations of the equations in one integration

# Algebra
ALGEBRA_SECONDS = 10  # of processor time, for one model
ALGEBRA_PATIENCE = 60  # seconds on the clock, which a busy machine may need for that
ALGEBRA_BYTES = 2**29
ALGEBRA_AT_ONCE = 2  # processes on one machine
CLOSED_FORM = 160  # names, numbers and operations in the formula for an equilibrium or a covariance


@dataclass(frozen=True)
class Budget:
    """A budget says how much work a caller may ask for, of each kind of solver.

    Work is counted and not timed, so that the same request is allowed, and gives the same answer, on every machine.
    """

    # Simulation is counted in events (births, deaths and so on) of a small model, of which one core does some 3×10⁸ a
    # second. An event of a larger model counts as several.
    run: float  # the events that are predicted for one run
    batch: float  # the events of one batch of runs, counted as it is simulated
    ensemble: float  # the events of all the runs together
    # Where the states lie on one line, as for one species, the master equation is counted in states × time steps.
    master_cells: float
    # Each stage of a fit is counted in units that take about a third of a nanosecond, so 3×10⁹ is about a second.
    fit: float
    # Where several counts vary independently, the master equation is a series (uniformisation). It is counted in
    # states × distinct ways for a state to change × terms of the series.
    master_moves: float = 2e9
    # Following the mean to where it ends up is counted in evaluations of its differential equations.
    mean_steps: float = THEORY_STEPS


# For the dashboard, where someone is waiting and the server is shared.
PAGE = Budget(run=1e7, batch=7e8, ensemble=5e9, master_cells=6e6, fit=8e9)
# For a check that nobody asked for, such as looking for a reason to warn.
GLANCE = replace(PAGE, master_cells=1.5e6, master_moves=3e8)
# For the command line and for programs.
COMMAND = Budget(run=2e8, batch=8e9, ensemble=2e11, master_cells=2e8, fit=3e10, master_moves=2e11)
