"""This module puts a script together from its heading, values, small functions, loop and results."""

import re
import tomllib
from functools import cache
from importlib.resources import files

from core.families.family import gillespie
from core.formats import link, saved
from core.formats.scripts import events, steps, timetable
from core.formats.scripts.formulas import Formulas
from core.formats.scripts.languages import LANGUAGES, Language, Lines, remark, string
from core.ground.errors import InputError, NotApplicableError, quoted
from core.ground.numbers import plain
from core.ground.version import PROGRAM
from core.scenario import Scenario

_WORK = 500_000  # the events of a small model, or the operations of steps, that a script gets through in a few seconds
_MOST_RUNS = 1000  # unless more are asked for

_PYTHON_RESULTS = """\
paths = np.array([one_run({start}) for turn in range(runs)])  # the axes are run, time and output
check(np.isfinite(paths).all(), "A value became infinite or undefined.")
means = paths.mean(axis=0)
variances = paths.var(axis=0, ddof=1 if runs > 1 else 0)

print("time", *(f"{{label}}_mean,{{label}}_variance" for label in labels), sep=",")
for row, moment in enumerate(times):
    print(f"{{moment:.12g}}", *np.column_stack([means[row], variances[row]]).ravel(), sep=",")

try:
    import matplotlib.pyplot as plt
except ImportError:
    print("Install matplotlib to see the plot.", file=sys.stderr)
else:
    for column, label in enumerate(labels):
        plt.figure()
        plt.plot(times, paths[:20, :, column].T, color="lightgrey")
        plt.plot(times, means[:, column], color="black")
        plt.title("Single runs, and the mean of all")
        plt.xlabel("time")
        plt.ylabel(label)
    plt.show()"""

_R_RESULTS = """\
paths <- replicate(runs, one_run({start}), simplify = "array")  # the dimensions are time, output and run
check(all(is.finite(paths)), "A value became infinite or undefined.")
means <- apply(paths, 1:2, "mean")
variances <- if (runs > 1) apply(paths, 1:2, "var") else 0 * means

header <- c("time", rbind(paste0(labels, "_mean"), paste0(labels, "_variance")))
writeLines(paste(header, collapse = ","), useBytes = TRUE)
for (row in seq_along(times)) {{
  writeLines(paste(c(times[row], rbind(means[row, ], variances[row, ])), collapse = ","))
}}

for (column in seq_along(labels)) {{
  matplot(times, paths[, column, 1:min(runs, 20)], type = "l", lty = 1, col = "grey",
          main = "Single runs, and the mean of all", xlab = "time", ylab = labels[column])
  lines(times, means[, column], lwd = 2)
}}"""


def to_script(scenario: Scenario, language: str, runs: int | None = None) -> str:
    """Return a script in "python" or "r" that simulates the scenario, prints its moments as CSV and plots them.

    Unless `runs` is given, it makes as many of the scenario's runs as take a few seconds.
    """
    if language not in LANGUAGES:
        raise InputError(f"There is no script in {quoted(language)}. Choose from: {', '.join(LANGUAGES)}.")
    model = scenario.model
    if model.given:
        raise NotApplicableError(
            f"{model.title} is made neither of events nor of steps, so a script cannot express it."
        )
    spelling = LANGUAGES[language]
    formulas = Formulas(spelling, [*scenario.values, *model.parsed.definitions])
    if model.kind == "map":
        loop, variables = steps.write_run(model.program, formulas)
    else:
        loop, variables = events.write_run(scenario, formulas)
    scenario = scenario.but(runs=_quick_runs(scenario) if runs is None else runs)

    results = [
        spelling.assign("labels", spelling.vector(map(string, model.outputs))),
        *spelling.either(_PYTHON_RESULTS, _R_RESULTS).format(start=", ".join(variables)).splitlines(),
    ]
    if not spelling.is_r and not "".join(model.outputs).isascii():
        results[:0] = spelling.when('hasattr(sys.stdout, "reconfigure")', ['sys.stdout.reconfigure(encoding="utf-8")'])
    work = [*loop, "", "", *results]
    lines = [*_heading(scenario, spelling), *_values(scenario, formulas), *_tools(work, spelling), "", "", *work]
    text = "\n".join(lines) + "\n"
    return text.replace("\n\n\n", "\n\n") if spelling.is_r else text


def _quick_runs(scenario: Scenario) -> int:
    """Return a round number of runs that take a few seconds, or two if even those take longer."""
    if scenario.model.kind == "map":
        work = scenario.until * (1 + len(scenario.model.program.step.operations))
    else:
        sampler = gillespie(scenario)
        stops = scenario.points + len(scenario.periods) + timetable.grid_steps(scenario)
        work = sampler.cost - sampler.overhead + 2 * stops
    affordable = max(2, min(_MOST_RUNS, int(_WORK / work)))
    unit: int = 10 ** (len(str(affordable)) - 1)
    return min(scenario.runs, affordable // unit * unit)


def _heading(scenario: Scenario, language: Language) -> Lines:
    """Say what the script is, and where it came from."""
    needs = language.either("NumPy, and matplotlib for the plot", "base R")
    lines = [
        remark(f"{scenario.model.title}, written by {PROGRAM}. It needs only {needs}."),
        remark("It simulates the model, prints the mean and the variance over time, and plots some runs."),
        remark("Its random numbers are not the page's, so the two agree only to within sampling error."),
        remark("To see this scenario on the page, put this link after the page's address:"),
        remark(saved.as_address(link.write(scenario))),
    ]
    if not language.is_r:
        lines += ["", "import sys", "", "import numpy as np", ""]
        lines.append('np.seterr(all="ignore")  # 1/0 is infinite, and the checks below catch what is undefined')
    return lines


def _values(scenario: Scenario, formulas: Formulas) -> Lines:
    """Name the parameters, the starting values and the settings."""
    model, language = scenario.model, formulas.language
    assign = language.assign
    lines = []
    for title, group in (("Parameters", model.parameters), ("At the start", model.species)):
        lines += ["", remark(title)] if group else []
        for name in group:
            value = scenario.values[name]
            line = assign(formulas.name(name), language.either(repr(float(value)), plain(value)))
            notes = [model.controls[name].label] if name in model.controls else []
            if formulas.name(name) != name:
                notes.append(f"({name} in the model)")
            lines.append(f"{line}  {remark(' '.join(notes))}" if notes else line)
    if noise := scenario.environment:
        lines += [
            "",
            remark(f"Environmental noise on {noise.parameter}. A rate that it makes negative counts as zero."),
        ]
        lines.append(assign("noise_sd", plain(noise.sd)))
        lines.append(assign("noise_decay", plain(noise.beta)) + "  # one over the correlation time")
    return [
        *lines,
        "",
        assign("until", plain(scenario.until)),
        assign("runs", str(scenario.runs)) + "  # more runs give smoother results, and take longer",
        language.either("rng = np.random.default_rng({})", "set.seed({})").format(
            scenario.seed % 2**31 if language.is_r else scenario.seed  # R's seed is a signed integer
        ),
    ]


@cache
def _toolbox() -> dict[str, dict[str, str]]:
    """Return the small functions that scripts may call, by name."""
    return tomllib.loads(files("core.formats.scripts").joinpath("toolbox.toml").read_text(encoding="utf-8"))


def _tools(work: Lines, language: Language) -> Lines:
    """Define the functions that these lines call, and those that they call in turn."""
    lines: Lines = []
    for name, tool in reversed(_toolbox().items()):
        if re.search(rf"\b{name}\(", "\n".join([*lines, *work])):
            about = [remark(tool["about"])] if "about" in tool else []
            lines = ["", "", *about, *tool[language.either("python", "r")].splitlines(), *lines]
    return lines
