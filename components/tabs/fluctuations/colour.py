"""This panel shows how the variance at equilibrium divides between demography and the environment.

The division depends on the colour of the environmental noise: white noise has a short correlation time, 1/β, and red
noise a long one.
"""

import numpy as np

from components.drawing import figure
from components.drawing.figure import Picture
from components.drawing.panel import Panel
from components.drawing.view import View
from components.tabs.fluctuations import steady, steps, strengths
from core.ground.numbers import percent, readable
from core.ground.sums import in_full, parts_that_add_up
from core.theory.macroscopic.noise_parts import check_no_catastrophe

_DECIMALS = 9  # anything smaller in a variance is rounding error


def draw(view: View) -> Picture:
    """Draw the two parts of the predicted variance against the correlation time, at the noise's current strength."""
    theory = steady.theory(view)
    if not theory.smooth:
        return _of_steps(view)
    check_no_catastrophe(view.scenario)
    noise = view.scenario.environment
    if noise is None:
        opening = f"The predicted variance of {readable(theory.variance)} is all demographic"
        advice = "Turn up “Environmental noise” to see what good and bad spells add."
        return Picture(f"{opening}{strengths.of_chance_alone(view)}. {advice}")

    # The axis reaches well to both sides of the population's own time scale, and takes in the current setting.
    current_time = 1 / noise.beta
    recovery_time = -1 / theory.equilibrium.eigenvalues.real.max()
    shortest = min(recovery_time / 100, current_time / 2)
    longest = max(100 * recovery_time, 2 * current_time)
    correlation_times = np.geomspace(shortest, longest, 41)

    total = np.array([theory.under(sd=noise.sd, beta=1 / time).variance for time in correlation_times])
    demographic = theory.under(sd=0, beta=1).variance
    demographic_level = np.full(len(correlation_times), demographic)
    zero = np.zeros(len(correlation_times))
    demography = figure.band(correlation_times, zero, demographic_level, "demography", "--theory-fill")
    environment = figure.band(correlation_times, demographic_level, total, "environment", "--environment")
    traces = [
        figure.with_csv_edges(demography, "", "demography"),
        figure.with_csv(environment, {"x": correlation_times, "y": total - demographic}),
        figure.line(correlation_times, total, "predicted"),
    ]
    long_runs = steady.observed(view)
    if long_runs:
        variance, error = long_runs.variance
        traces.append(figure.simulated(np.array([current_time]), np.array([variance]), np.array([error])))

    x_title = "length of good and bad spells (correlation time)"
    x_axis = figure.axis(x_title, correlation_times[0], correlation_times[-1], log=True)
    layout = {
        "xaxis": {**x_axis, "csv_name": "correlation time"},
        "yaxis": figure.axis("variance", *figure.span(0, *(trace["y"] for trace in traces)), pad=0.08),
        "shapes": [figure.vertical_line(current_time)],
    }
    return Picture(_caption(theory.variance, demographic), traces, layout)


def _of_steps(view: View) -> Picture:
    """Draw the two parts for a model of steps, whose environment is its draws for the whole population."""
    theory = steady.theory(view)
    if theory.demographic_variance == theory.variance:
        units = view.model.time_unit
        advice = f"A shared draw, such as gamma(mean=1, sd=0.2), makes good and bad {units}."
        if "environmental" in view.model.without:
            advice = "The environment is switched off, under “Sources of noise”."
        opening = f"The predicted variance of {readable(theory.variance)} is all demographic"
        return Picture(f"{opening}{strengths.of_chance_alone(view)}. {advice}")
    return steps.parts_of_the_variance(view, _caption(theory.variance, theory.demographic_variance))


def _caption(total: float, demographic: float) -> str:
    """Return a sentence that divides the total variance into its demographic and environmental parts.

    The percentage is that of the printed numbers, unless one of them is too small to show.
    """
    decimals = _DECIMALS + max(0, -int(np.log10(total)))
    parts = [round(demographic, decimals), max(0.0, round(total - demographic, decimals))]
    demographic, environmental = parts_that_add_up(parts, digits=3)
    total = demographic + environmental
    share = environmental / total if environmental and demographic else parts[1] / (sum(parts) or 1)
    return (
        f"Of the predicted variance of {in_full(total)}, demography makes {in_full(demographic)} "
        f"and the environment {in_full(environmental)} ({percent(share)})."
    )


PANEL = Panel("colour", "Demography against environment", steady.where_steady(draw))
