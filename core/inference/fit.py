"""A whole fit: the optimum, its intervals, and what a reader must be told."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from core.formats.counts.census import Census
from core.ground.numbers import plain
from core.inference.counting import EXACTLY, Counting
from core.inference.intervals import DROP, End, profile_end, remark
from core.inference.optimum import Optimum, check_free, maximise
from core.scenario import Scenario
from core.simulation.batches import in_order

__all__ = ["DROP", "End", "Optimum", "about_time", "cautions", "check_free", "fit", "maximise", "profile_end", "remark"]


def cautions(scenario: Scenario, optimum: Optimum, ends: Mapping[str, Sequence[End]]) -> list[str]:
    found = list(optimum.doubts)
    if optimum.is_rejected:
        found.insert(0, "The residuals reject this model, so its intervals cannot be trusted: they may be too narrow.")
    if max((end.gain for pair in ends.values() for end in pair), default=0) > 0.05:
        found.append(
            "A better fit lies elsewhere, so these estimates are only a local best. Try other starting values."
        )
    for name in ends:
        control = scenario.model.controls.get(name)
        if control and control.group == "split" and control.allowed[1] > 1 and ends[name][0].kind == "crossing":
            found += [f"A fitted {name} soaks up any extra scatter: ask whether it is plausible."] * (
                not optimum.doubts
            )
    return found


def about_time(scenario: Scenario, census: Census) -> list[str]:
    first = min(each.times[0] for each in census.series)
    said = f"The model's time 0 is the earliest count, at {census.time_name} {plain(first)}."
    return [] if scenario.model.is_constant or first == 0 else [said]


def described(
    scenario: Scenario, census: Census, optimum: Optimum, progress: Callable[[int], None], threads: int
) -> dict[str, Any]:
    """What the `fit` command prints. An end of an interval that was not found is None."""
    free, ends = list(optimum.estimates), dict[str, list[End]]()
    tasks = [(k, upper) for k in range(len(free)) for upper in (False, True)]
    found = in_order(lambda task: profile_end(scenario, census, free, optimum, *task), tasks, threads)
    for k, name in enumerate(free):
        ends[name] = [next(found), next(found)]
        progress(k + 1)
    remarks = [f"{name}: {words}." for name in free if (words := remark(optimum.estimates[name], *ends[name]))]
    warnings = about_time(scenario, census) + cautions(scenario, optimum, ends)
    return {
        "estimates": optimum.estimates,
        "intervals": {name: [end.value for end in pair] for name, pair in ends.items()},
        "log_likelihood": optimum.log_likelihood,
        "method": optimum.method,
        "counting": optimum.counting.kind,
        "columns": census.columns,
        "residual_variance": optimum.residual_variance,
        "residual_correlation": optimum.residual_correlation,
        "verdict": optimum.verdict,
        "notes": [*census.notes, *remarks, *warnings],
        "warnings": warnings,
    }


def fit(
    scenario: Scenario,
    census: Census,
    free: Sequence[str],
    progress: Callable[[int], None] = lambda done: None,
    counting: Counting = EXACTLY,
) -> dict[str, Any]:
    return described(scenario, census, maximise(scenario, census, free, counting=counting), progress, 1)
