"""This task reports what can be said about one scenario, and what would lower its risk."""

from typing import NamedTuple

from core.findings.report import Report, analyse
from core.findings.results import AtOnce
from core.ground import settings
from core.ground.errors import InputError
from core.model.danger import Danger
from core.scenario import Scenario
from core.tasks.choices import species_and_danger
from core.tasks.reporter import Reporter


class Helping(NamedTuple):
    """These are the questions about what would lower the risk."""

    what_helps: bool = False  # whether to rank the values by the risk after a small change in each
    smallest: str | None = None  # the start, total or capacity whose least safe value is wanted
    under: str | None = None  # the risk that is safe, in per cent
    up_to: str | None = None  # the largest value to try


def analysis(
    scenario: Scenario,
    reporter: Reporter,
    *,
    has_duration: bool,
    species: str | None,
    floor: str | float | None,
    count: float | None,
    helping: Helping,
) -> Report:
    """Return the scenario's findings. With a `count`, they include the chance of reaching it.

    Those that depend on the duration are included only if it `has_duration`. One of them is the verdict on whether
    the linear noise approximation holds.
    """
    position, danger = species_and_danger(scenario, species, floor)
    sections = _helping_sections(scenario, danger, helping)
    report = analyse(scenario, has_duration, position, settings.cores(), count, danger)
    reporter.warn(report.get("warnings", []))
    return report | sections


def _helping_sections(scenario: Scenario, danger: Danger | None, asked: Helping) -> Report:
    """Return the sections of the report that answer these questions."""
    if asked.smallest is None and (asked.under is not None or asked.up_to is not None):
        raise InputError("--under and --up-to belong to --smallest. Add that, with the name of a start or a capacity.")
    if not asked.what_helps and asked.smallest is None:
        return {}
    if danger is None:
        raise InputError("--what-helps and --smallest need a model of counts, and this one has none.")

    from core.sweeps.helping import report  # noqa: PLC0415  (slow to load, and seldom asked for)
    from core.sweeps.helping.trials import Trials  # noqa: PLC0415

    trials = Trials(AtOnce(), danger, threads=settings.cores())
    sections = {}
    if asked.smallest is not None:  # first, so that a mistake in its options is told at once
        sections["smallest"] = report.smallest_section(scenario, trials, asked.smallest, asked.under, asked.up_to)
    if asked.what_helps:
        sections["what_helps"] = report.ranking_section(scenario, trials)
    return sections
