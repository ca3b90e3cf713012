"""These options of the `analyse` command ask what would lower the risk, and for the smallest safe start or capacity."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from core.ground import settings
from core.ground.errors import InputError

if TYPE_CHECKING:
    from core.model.danger import Danger
    from core.scenario import Scenario


def add_helping(command: ArgumentParser) -> None:
    """Declare --what-helps, and --smallest with its --under and --up-to."""
    command.add_argument("--what-helps", action="store_true", help="rank each value by the risk after a 10 %% change")
    command.add_argument("--smallest", metavar="NAME", help="find the least start, total or capacity that is safe")
    command.add_argument("--under", metavar="PERCENT", help="the risk that --smallest must stay under (default: 5)")
    command.add_argument("--up-to", metavar="VALUE", help="the largest value that --smallest tries")


def helping_sections(options: Namespace, scenario: "Scenario", danger: "Danger | None") -> dict[str, Any]:
    """Return the sections of the report that these options ask for."""
    if options.smallest is None and (options.under is not None or options.up_to is not None):
        raise InputError("--under and --up-to belong to --smallest. Add that, with the name of a start or a capacity.")
    if not options.what_helps and options.smallest is None:
        return {}
    if danger is None:
        raise InputError("--what-helps and --smallest need a model of counts, and this one has none.")

    from core.findings.results import AtOnce
    from core.sweeps.helping import report
    from core.sweeps.helping.trials import Trials

    trials = Trials(AtOnce(), danger, threads=settings.cores())
    sections = {}
    if options.smallest is not None:  # first, so that a mistake in its options is told at once
        sections["smallest"] = report.smallest_section(scenario, trials, options.smallest, options.under, options.up_to)
    if options.what_helps:
        sections["what_helps"] = report.ranking_section(scenario, trials)
    return sections
