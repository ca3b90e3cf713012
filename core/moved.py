"""This module keeps the old names of whatever has moved or been renamed, so that older programs keep working.

Nothing else in the source uses an old name. When you move or rename something public, add a row to `NEW_NAMES`:

    "core.old": "core.new"                          a module, or a package with its modules
    "core.new:old_name": "new_name"                 a function, class or constant
    "core.new:old_name": "core.other:new_name"      the same, when it now lives in another module
    "core.new:Class.old_name": "new_name"           a method or a field, with the constructor's argument of that name
    "core.new:function(old_name)": "new_name"       an argument, of a function or of "Class.method"

Before the colon stands the module's present path. A new name may have dots, as a method has that moved to one of its
object's parts. Nothing is loaded until a program asks for it.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType
from typing import Any

NEW_NAMES = {
    # Modules
    "components.admission": "core.hosting.runner",
    "components.compare": "components.tabs.compare",
    "components.controls": "components.drawing.controls",
    "components.data": "components.tabs.data",
    "components.downloads": "components.shell.downloads",
    "components.editor": "components.shell.editor",
    "components.extinction": "components.tabs.extinction",
    "components.figure": "components.drawing.figure",
    "components.fluctuations": "components.tabs.fluctuations",
    "components.growth_rate": "components.tabs.growth_rate",
    "components.headline": "components.shell.headline",
    "components.http": "components.serving.http",
    "components.lesson": "components.shell.lesson",
    "components.overview": "components.tabs.overview",
    "components.page": "components.shell.page",
    "components.panel": "components.drawing.panel",
    "components.reply": "components.shell.reply",
    "components.serving.admission": "core.hosting.runner",
    "components.sidebar": "components.shell.sidebar",
    "components.view": "components.drawing.view",
    "core.analysis": "core.findings.report",
    "core.arguments": "core.command.arguments",
    "core.arrays": "core.ground.arrays",
    "core.cache": "core.hosting.cache",
    "core.cache.private": "core.ground.private",
    "core.cache.version": "core.ground.version",
    "core.cli": "core.command.main",
    "core.cluster": "core.hosting.cluster",
    "core.data_files": "core.ground.data_files",
    "core.errors": "core.ground.errors",
    "core.export": "core.formats.export",
    "core.files": "core.formats.files",
    "core.findings.readings": "core.findings.cautions.events",
    "core.findings.rhythm": "core.findings.time_scales",
    "core.ground.priority": "core.hosting.runner",
    "core.growth_rate": "core.families.growth_rate",
    "core.histogram": "core.theory.histogram",
    "core.hosting.cache.private": "core.ground.private",
    "core.hosting.cache.version": "core.ground.version",
    "core.inference.cells": "core.formats.counts.cells",
    "core.inference.census": "core.formats.counts.census",
    "core.inference.mixture": "core.theory.master_equation.uniformisation",
    "core.inference.table": "core.formats.counts.table",
    "core.jit": "core.ground.jit",
    "core.limits": "core.ground.limits",
    "core.link": "core.formats.link",
    "core.model.files": "core.formats.model_files",
    "core.moments": "core.theory.moments",
    "core.numbers": "core.ground.numbers",
    "core.poisson_map": "core.families.poisson_map",
    "core.priority": "core.hosting.runner",
    "core.saved": "core.formats.saved",
    "core.sbml": "core.formats.sbml",
    "core.server": "core.hosting.server",
    "core.settings": "core.ground.settings",
    "core.simulation.story": "core.simulation.event_log",
    "core.solvers": "core.hosting.solvers",
    "core.survival": "core.simulation.survival",
    "core.theory.chain": "core.theory.master_equation.chain",
    "core.theory.contours": "core.theory.master_equation.contours",
    "core.theory.derivatives": "core.theory.macroscopic.derivatives",
    "core.theory.effort": "core.theory.master_equation.work_estimate",
    "core.theory.explicit": "core.theory.linear_noise.runge_kutta",
    "core.theory.extinction": "core.theory.first_passage.extinction",
    "core.theory.fate": "core.theory.equilibria.long_term_behaviour",
    "core.theory.field": "core.theory.macroscopic.vector_field",
    "core.theory.flow": "core.theory.equilibria.flow",
    "core.theory.fluctuations": "core.theory.equilibria.fluctuations",
    "core.model.steps.draws": "core.model.draws",
    "core.simulation.steps.samplers": "core.simulation.distributions",
    "core.theory.jumps": "core.theory.linear_noise.interventions",
    "core.theory.lna": "core.theory.linear_noise.lna",
    "core.theory.master": "core.theory.master_equation.solver",
    "core.theory.next_order": "core.theory.linear_noise.next_order",
    "core.theory.outcomes": "core.theory.master_equation.interventions",
    "core.theory.pade": "core.theory.master_equation.pade",
    "core.theory.passage": "core.theory.first_passage.hitting",
    "core.theory.peaks": "core.findings.peaks",
    "core.theory.poles": "core.theory.macroscopic.poles",
    "core.theory.propagator": "core.theory.master_equation.propagator",
    "core.theory.reduction": "core.theory.macroscopic.logistic_reduction",
    "core.theory.scan": "core.theory.equilibria.root_scan",
    "core.theory.search": "core.theory.equilibria.newton_search",
    "core.theory.settled": "core.theory.master_equation.stationary",
    "core.theory.stability": "core.theory.equilibria.stability",
    "core.theory.state_table": "core.theory.master_equation.state_space",
    "core.theory.switches": "core.theory.macroscopic.switches",
    "core.theory.timed_propagator": "core.theory.master_equation.timed_propagator",
    "core.theory.uniformiser": "core.theory.master_equation.lattice_propagator",
    "core.theory.verdict": "core.findings.verdict",
    # Names within modules
    "components.drawing.calendar:marked": "with_time_marks",
    "components.drawing.figure:called": "with_csv_name",
    "components.drawing.figure:strands": "thin_lines",
    "components.drawing.figure:upright": "vertical_line",
    "components.drawing.ghost:haunted": "add_ghost",
    "components.drawing.view:Progress": "components.drawing.fetching:Progress",
    "components.drawing.view:SLICE": "core.hosting.runner:SLICE",
    "components.drawing.view:View.choice": "options.choice",
    "components.drawing.view:View.chosen_time": "options.chosen_time",
    "components.drawing.view:View.effort": "fetch.effort",
    "components.drawing.view:View.frame": "options.frame",
    "components.drawing.view:View.lasting": "fetch.lasting",
    "components.drawing.view:View.later": "fetch.later",
    "components.drawing.view:View.now": "fetch.now",
    "components.drawing.view:View.number": "options.number",
    "components.drawing.view:View.pair": "options.pair",
    "components.drawing.view:View.runs": "fetch.runs",
    "components.drawing.view:View.slow": "fetch.slow",
    "components.drawing.view:View.species": "options.species",
    "components.drawing.view:View.sweep": "fetch.sweep",
    "components.drawing.view:View.switched_on": "options.switched_on",
    "components.shell.headline:left_out": "render_empty",
    "core.command.options:pairs": "name_value_pairs",
    "core.command.options:species_named": "core.tasks.choices:species_named",
    "core.command.options:whole": "whole_number_option",
    "core.explanations.why:worked": "worked_equation",
    "core.families.poisson_map:Generations": "core.simulation.steps.runs:Steps",
    "core.families.poisson_map:equilibria": "core.theory.steps.long_run:find_equilibria",
    "core.families.poisson_map:first_arrivals": "core.simulation.steps.arrivals:trial_by_steps",
    "core.families.poisson_map:follow": "core.theory.markov_chain.solver:follow",
    "core.families.poisson_map:growth_rates": "core.theory.steps.directions:growth_rates",
    "core.families.poisson_map:long_run": "core.theory.steps.long_run:long_run",
    "core.families.poisson_map:predict": "core.theory.steps.prediction:predict",
    "core.families.poisson_map:solve_exactly": "core.theory.markov_chain.solver:solve_markov_chain",
    "core.findings.long_run:NONE": "NEGLIGIBLE_VARIANCE",
    "core.findings.long_run:Truth": "ExactLongRun",
    "core.findings.long_run:Turns": "CriticalCounts",
    "core.findings.long_run:fate": "behaviour",
    "core.findings.long_run:truth": "exact_long_run",
    "core.findings.long_run:turns": "critical_counts",
    "core.findings.reach:chance": "hitting_probability",
    "core.ground.jit:unchecked": "core.moved:_unchecked",
    "core.hosting.runner:Need": "Priority",
    "core.hosting.runner:Priority.POLISH": "EXTRA",
    "core.hosting.runner:Turn.allows(need)": "priority",
    "core.hosting.runner:be_modest": "core.moved:_be_modest",
    "core.hosting.runner:by_need": "runner.in_pieces",
    "core.hosting.runner:check_ready": "runner.check_ready",
    "core.hosting.runner:in_turn": "runner.in_turn",
    "core.hosting.runner:long_kernel": "core.moved:_long_kernel",
    "core.hosting.runner:on_demand": "runner.for_button",
    "core.hosting.runner:quickly": "runner.for_slider",
    "core.hosting.runner:ready": "runner.ready",
    "core.hosting.runner:step_aside": "core.moved:_step_aside",
    "core.hosting.runner:urgent": "core.moved:_urgent",
    "core.hosting.solvers:Theory.fate": "behaviour",
    "core.inference.counting:SCATTER": "COUNT_CV",
    "core.inference.counting:SEEN": "COUNT_P",
    "core.inference.counting:chances": "count_probabilities",
    "core.inference.doubts:MOST_LIVES": "MOST_REPLACEMENTS",
    "core.inference.doubts:lives": "replacements_between_counts",
    "core.inference.fit:about_time": "time_origin_notes",
    "core.inference.fit:described": "summarise_fit",
    "core.inference.likelihood:SPELL": "ENVIRONMENT_TIME",
    "core.inference.likelihood:STRENGTH": "ENVIRONMENT_SD",
    "core.inference.optimum:Optimum.lives": "replacements",
    "core.inference.optimum:best_of": "optimise_from",
    "core.inference.optimum:descents": "local_minima",
    "core.inference.projection:usual": "default_horizon",
    "core.inference.search:Search.tamed": "within_sliders",
    "core.inference.search:WALL": "IMPOSSIBLE_COST",
    "core.inference.transitions:carry": "advance_through_stages",
    "core.lessons.measures:Subject.now": "flows_now",
    "core.lessons.measures:Subject.settled": "flows_at_equilibrium",
    "core.model.ceiling:Ceiling.__init__(chancy)": "stochastic",
    "core.model.net_rates:directions": "split_net_rate",
    "core.model.net_rates:told": "notes_on_splits",
    "core.model.timeline:Roles.chancy": "stochastic",
    "core.model.timeline:of_time_alone(chancy)": "stochastic",
    "core.simulation.arrivals:Tried": "TrialOutcome",
    "core.simulation.arrivals:by_events": "trial_by_events",
    "core.simulation.event_log:Piece": "EventLog",
    "core.simulation.event_log:piece": "read_event_log",
    "core.simulation.interventions:REPORT": "REPORT_SIZE",
    "core.simulation.interventions:SOUND": "NO_FAULT",
    "core.simulation.interventions:fault_on": "reported_fault",
    "core.simulation.process:Process.course": "thinning",
    "core.simulation.process:Process.spell": "initial_deviation",
    "core.simulation.random:any_logarithm": "core.simulation.elementary:any_logarithm",
    "core.simulation.random:exponential": "core.simulation.elementary:exponential",
    "core.simulation.random:power_from": "core.simulation.elementary:power_from",
    "core.simulation.ssa:reported": "output_paths",
    "core.simulation.stationary:Series": "ObservedFluctuations",
    "core.simulation.stationary:observe": "observe_fluctuations",
    "core.simulation.thinning:Course": "Thinning",
    "core.simulation.thinning:chart": "prepare_thinning",
    "core.sweeps.crossing:sharpened": "refined_crossings",
    "core.sweeps.crossing:sharpened_for": "refined_crossings_for",
    "core.sweeps.points:Settled": "SurvivorMoments",
    "core.sweeps.table:question": "goal_and_warnings",
    "core.theory.equilibria.analysis:LongRun.fate": "behaviour",
    "core.theory.equilibria.flow:Flow.settle": "equilibrium_near",
    "core.theory.equilibria.flow:Local": "LocalFlow",
    "core.theory.equilibria.fluctuations:around": "fluctuations_around",
    "core.theory.equilibria.long_term_behaviour:Fate": "LongTermBehaviour",
    "core.theory.equilibria.long_term_behaviour:Follower": "MeanIntegrator",
    "core.theory.equilibria.long_term_behaviour:MeanIntegrator.fate": "behaviour",
    "core.theory.equilibria:Equilibrium": "core.theory.equilibria.stability:Equilibrium",
    "core.theory.equilibria:Kind": "core.theory.equilibria.stability:Kind",
    "core.theory.equilibria:Linearised": "core.theory.equilibria.stability:Linearised",
    "core.theory.equilibria:LongRun": "core.theory.equilibria.analysis:LongRun",
    "core.theory.equilibria:attractor": "core.theory.equilibria.analysis:attractor",
    "core.theory.equilibria:equilibrium_at": "core.theory.equilibria.analysis:equilibrium_at",
    "core.theory.equilibria:find_equilibria": "core.theory.equilibria.analysis:find_equilibria",
    "core.theory.equilibria:long_run": "core.theory.equilibria.analysis:long_run",
    "core.theory.equilibria:stationary_covariance": "core.theory.equilibria.stability:stationary_covariance",
    "core.theory.first_passage.extinction:escape": "large_population_estimates",
    "core.theory.linear_noise.lna:expected": "coarse_prediction",
    "core.theory.linear_noise.next_order:corrected": "predict_next_order",
    "core.theory.linear_noise.next_order:first_rough": "first_unreliable_time",
    "core.theory.linear_noise.runge_kutta:march": "dormand_prince",
    "core.theory.macroscopic.derivatives:combined": "read_results",
    "core.theory.macroscopic.derivatives:results": "values_and_gradients",
    "core.theory.macroscopic.switches:caught": "held_at_switch",
    "core.theory.macroscopic.vector_field:Survey": "LawValues",
    "core.theory.macroscopic.vector_field:move": "evaluate_field",
    "core.theory.macroscopic.vector_field:others_at": "other_variables_at",
    "core.theory.macroscopic.vector_field:survey": "evaluate_law",
    "core.theory.macroscopic.vector_field:survey_rates": "evaluate_rates",
    "core.theory.master_equation.contours:blank": "empty_outlines",
    "core.theory.master_equation.contours:trace": "trace_outlines",
    "core.theory.master_equation.lattice_propagator:Uniformiser": "LatticePropagator",
    "core.theory.master_equation.solver:follow": "solve_track",
    "core.theory.master_equation.stationary:Settled": "StationaryMoments",
    "core.theory.master_equation.stationary:settle": "stationary_moments",
    "core.theory.master_equation.uniformisation:mix": "advance_window",
    "core.theory.master_equation.uniformisation:prepare": "set_up_window",
    "core.theory.master_equation.uniformisation:room_for": "allocate_window",
    "core.theory.master_equation.work_estimate:Effort": "WorkEstimate",
    "core.theory.master_equation.work_estimate:effort": "estimate_work",
    "core.theory.track:between": "interpolate",
    "core.theory.track:span_of": "fine_times_between",
}

MOVED = {old: new for old, new in NEW_NAMES.items() if ":" not in old}
_PACKAGES_THAT_LOST_MODULES = {old.rpartition(".")[0] for old in MOVED}
_MODULES_WITH_OLD_NAMES = {old.partition(":")[0] for old in NEW_NAMES if ":" in old}


def _new_path(old: str) -> str | None:
    """Return the present path of a module that has moved, by itself or with its package, and otherwise None."""
    if old in MOVED:
        return MOVED[old]
    package, _, name = old.rpartition(".")
    if package and (new_package := _new_path(package)):
        return f"{new_package}.{name}"
    return None


def old_attribute(package: str, name: str) -> Any:
    """Return what an old name in a package or module now stands for. It serves as their `__getattr__`."""
    if f"{package}.{name}" in MOVED:
        return import_module(f"{package}.{name}")
    if f"{package}:{name}" in NEW_NAMES:
        new_module, _, new_name = NEW_NAMES[f"{package}:{name}"].rpartition(":")
        return attrgetter(new_name)(import_module(new_module or package))
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


class _OldMember:
    """This descriptor passes the old name of a method or field on to the new one."""

    def __init__(self, new_name: str) -> None:
        """Stand for the member of this name. With dots, it belongs to one of the object's parts."""
        self.new_name = new_name

    def __get__(self, instance: object, owner: type) -> Any:
        """Read the member by its new name, from an instance or from the class."""
        if instance is None:
            return getattr(owner, self.new_name, self)
        return attrgetter(self.new_name)(instance)

    def __set__(self, instance: object, value: object) -> None:
        """Set the member by its new name."""
        holder, _, name = self.new_name.rpartition(".")
        setattr(attrgetter(holder)(instance) if holder else instance, name, value)


def _accepting(function: Callable[..., Any], old_name: str, new_name: str) -> Callable[..., Any]:
    """Wrap a function so that it also takes one of its arguments by an old name."""

    @wraps(function)
    def translated(*arguments: object, **keywords: object) -> Any:
        """Call the function, with the old keyword changed to the new one."""
        if old_name in keywords:
            keywords[new_name] = keywords.pop(old_name)
        return function(*arguments, **keywords)

    return translated


def _add_old_name(module: ModuleType, old: str, new_name: str) -> None:
    """Make an old name work for a class's member or a function's argument, given its row of the table.

    `old` is what follows the colon, such as "Class.old_name" or "function(old_name)". A plain name needs nothing here,
    since `old_attribute` looks it up when it is asked for.
    """
    path, _, argument = old.removesuffix(")").partition("(")
    class_name, _, name = path.rpartition(".")
    owner: Any = getattr(module, class_name) if class_name else module
    if argument:
        setattr(owner, name, _accepting(getattr(owner, name), argument, new_name))
    elif class_name:
        setattr(owner, name, _OldMember(new_name))
        if new_name in getattr(owner, "__match_args__", ()):  # a field of a dataclass or a named tuple
            constructor = "__new__" if issubclass(owner, tuple) else "__init__"
            setattr(owner, constructor, _accepting(getattr(owner, constructor), name, new_name))


class _LoaderWithOldNames(SourceFileLoader):
    """This loader runs a module as usual, and then gives it its old names."""

    def exec_module(self, module: ModuleType) -> None:
        """Run the module's source, and then carry out every row of the table that concerns it."""
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(old_attribute, module.__name__)
        for old, new_name in NEW_NAMES.items():
            if old.startswith(f"{module.__name__}:"):
                _add_old_name(module, old.partition(":")[2], new_name)


class OldPaths:
    """This import hook answers an old path with the very module that now does its job, and adds old names to modules.

    It does without the base classes in `importlib.abc`, which are slow to load.
    """

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        """Say how to import a module that the table concerns. Any other is left to Python, by returning None."""
        if new_path := _new_path(name):
            return ModuleSpec(name, self) if find_spec(new_path) else None  # type: ignore[arg-type]
        if name in _MODULES_WITH_OLD_NAMES or name in _PACKAGES_THAT_LOST_MODULES:
            spec = PathFinder.find_spec(name, path)
            if spec and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _LoaderWithOldNames(name, spec.loader.path)
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the module that has moved under its old path too."""
        sys.modules[module.__name__] = import_module(str(_new_path(module.__name__)))


# The functions below stand in for released ones whose jobs no longer exist. The first four were hints to the scheduler,
# in `core.priority`. The runner needs none, so giving one has no effect.


def _urgent() -> AbstractContextManager[None]:
    """Return a context manager that does nothing, in place of one that marked its block as urgent."""
    return nullcontext()


def _step_aside() -> None:
    """Do nothing, in place of pausing for more urgent work."""


def _be_modest(modest: bool = True) -> None:
    """Do nothing, in place of lowering the priority of the caller's work."""


def _long_kernel(call: Callable[[], Any]) -> Any:
    """Make the call and return its result, without telling the scheduler that it will take long."""
    return call()


def _unchecked(function: Callable[..., Any], *arguments: object) -> Callable[..., Any]:
    """Call a kernel once, so that it is compiled for such arguments, and return the kernel itself.

    This stands in for `jit.unchecked`, which returned a faster form that did not check its arguments' types.
    """
    function(*arguments)
    return function
