"""The `spurious` command repeats de Vladar and Pen's experiment on fitting curves to noisy growth."""

from argparse import ArgumentParser, Namespace

from core.command.options import read_scenario
from core.command.output import reporting, write_json

ABOUT = "fit logistic curves to 250 × 30 runs of growth-rate-noise"


def add_options(command: ArgumentParser) -> None:
    """Declare the options of `spurious`. Its model is fixed, and the default noise is that of the experiment."""
    command.set_defaults(model="growth-rate-noise")
    command.add_argument("--set", action="append", default=["eps_theta=0.1"], metavar="NAME=VALUE", help="a noise")
    command.add_argument("--seed", metavar="S", help="(default: 1)")


def execute(options: Namespace) -> None:
    """Simulate many random growth laws, fit a logistic to each run, and print how the estimates relate to the truth."""
    scenario = read_scenario(options, seed=options.seed)

    from core.families.growth_rate import spurious
    from core.families.growth_rate.law import Law

    noise = spurious.noise_only(Law.of(scenario))  # the experiment draws the other parameters itself
    parts = []
    with reporting() as reporter:
        parts_done = reporter.progress(spurious.PARTS, "parts")
        for number in range(spurious.PARTS):
            parts.append(spurious.run_part(noise, scenario.seed, number))
            parts_done(len(parts))
    write_json(spurious.Experiment(parts).report())
