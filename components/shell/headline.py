"""This module makes the strip above the panels: the headline figures, the verdict on the approximation, and progress.

A `View` is one request's scenario, options and results. A finding is a fact about the scenario: it is true in an `if`
when it is known, and otherwise it is `Absent` (it does not exist) or `Unknown`, which includes `WAITING`. A frame is
one of the plotted times, which the time bar moves through.
"""

from dash import html
from dash.development.base_component import Component

from components.drawing.figure import Json
from components.drawing.frames import readables, with_errors
from components.drawing.names import growth_factor
from components.drawing.panel import Answer, action, attributes
from components.drawing.view import View
from core.findings import cautions, long_run, outbreak
from core.findings.cautions.events import of_the_events
from core.findings.finding import WAITING, Absent
from core.findings.judgement import judgement, of_a_wrong_shape
from core.findings.shape import wrong_shapes
from core.findings.stages import lasting_stage_growth
from core.findings.verdict import in_words, verdict
from core.ground.numbers import readable
from core.theory.equilibria.long_term_behaviour import Cycle, Runaway
from core.theory.equilibria.stability import Equilibrium

_Figure = tuple[str, str]  # plain words, and the number that follows them in bold
_TimedFigure = tuple[str, list[str]]  # the same with a number for each frame

# Variances are rounded to these many decimals, so that a solver's error around zero is shown as 0.
_PREDICTED_DECIMALS = 9
_EXACT_DECIMALS = 6
_SEPARATOR = " · "


def layout() -> Component:
    """Return the empty strip, which the browser fills from each reply."""
    progress = [html.Progress(max=1, value="0", **attributes(aria_label="Simulation")), html.Span("Starting…")]
    error_and_remedies = [
        html.Span(role="alert"),
        action("Use the default", "forget"),
        action("Give it a system size", "scaleModel"),
        action("Try again", "retry"),
    ]
    return html.Div(
        [
            html.P(id="figures"),
            html.Div(progress, id="progress", **attributes(data_status="running")),
            html.P(id="verdict", role="status"),
            html.Div(id="tabs"),  # the open tab's tools
            html.Div(error_and_remedies, id="message", hidden=True),
            html.Ul(id="notices"),
        ],
        id="headline",
    )


def render_empty(view: View) -> Json:
    """Return an empty headline, for a lesson or a tab that shows none.

    The cautions about the model and its start, which need no results, are still added to the view's notices.
    """
    view.notices += cautions.of_the_model(view.scenario)
    view.notices += cautions.of_the_start(view.scenario)
    return {"figures": [], "timed_figures": [], "verdict": {"state": "none", "text": ""}}


def render_answer(view: View, answer: Answer) -> Json:
    """Return a tab's own answer in place of the variance and the verdict. The tab adds the cautions that concern it."""
    return {**render_empty(view), "figures": answer}


def render(view: View) -> Json:
    """Return the headline's part of a reply, and add every caution that applies to the view's notices.

    `figures` are pairs of plain words and a number in bold. The last few depend on the time, and `timed_figures` has
    those again for every frame, so that the time bar needs no request.
    """
    _add_cautions(view)
    figures = _long_run_figures(view)
    if basic_reproduction := outbreak.basic_reproduction(view.scenario):
        figures = [("R₀ = ", readable(basic_reproduction.value)), (_SEPARATOR, ""), *figures]
    timed_figures = _variance_figures(view)
    for words, numbers in timed_figures:
        figures.append((words, numbers[view.options.frame]))
    return {"figures": figures, "timed_figures": timed_figures, "verdict": _verdict(view)}


def _add_cautions(view: View) -> None:
    """Add to the view's notices each sentence that warns of a way in which the results could mislead."""
    results = view.results
    ensemble = view.ensemble  # the simulated runs so far, if there are any
    view.notices += cautions.of_the_model(view.scenario) + cautions.of_the_prediction(results) + of_the_events(results)
    view.notices += cautions.of_the_start(view.scenario) + cautions.of_the_long_run(results, view.options.species)
    view.notices += cautions.of_the_losses(results, view.options.species) + cautions.of_the_size(results)
    view.notices += cautions.of_an_early_end(results)
    if ensemble:
        view.notices += cautions.of_the_environment(results, ensemble)
        view.notices += cautions.of_the_runs(results, ensemble, view.options.species)


def _of_species(view: View, species: int) -> str:
    """Return the words " of X" that name a species, or nothing if the model has only one."""
    return f" of {view.model.species[species]}" if len(view.model.species) > 1 else ""


def _long_run_figures(view: View) -> list[_Figure]:
    """Say what the predicted mean does in the long run: it settles, cycles or runs away, or this is not known."""
    if growth := lasting_stage_growth(view.results):
        return _growth_figures(view, growth.value.growth_factor)
    finding = long_run.behaviour(view.results)
    if isinstance(finding, Absent):
        has_theory = view.results.no_theory is None
        return [("The rules change over time" if has_theory else "No long run is predicted", "")]
    if not finding:
        if finding is not WAITING and long_run.has_only_unstable_equilibria(view.results):
            return [("No stable equilibrium" + _in_brackets("predicted", long_run.period(view.results)), "")]
        return [("Long run: …" if finding is WAITING else "Long run: could not tell", "")]

    since = long_run.period(view.results)  # words such as "after t = 5", if the rules change until then
    basis = _in_brackets("predicted", since)
    behaviour = finding.value
    if isinstance(behaviour, Cycle):
        return [("The mean cycles with period ", readable(behaviour.period)), (basis, "")]
    if isinstance(behaviour, Runaway):
        fate = long_run.runaway_in_words(view.results, behaviour)
        return [(f"The mean{_of_species(view, behaviour.species)} {fate}{basis}", "")]
    return _equilibrium_figures(view, behaviour, since)


def _growth_figures(view: View, factor: float) -> list[_Figure]:
    """Give λ, for a model whose mean is multiplied by that in each step. Any draw for everyone is then at its mean."""
    program = long_run.law(view.results).model.program
    is_average = any(draw.noise != "demographic" for draw in (*program.each_run.draws, *program.step.draws))
    per_step = f" in an average {program.unit}" if is_average else f" per {program.unit}"
    return [("Growth factor λ = ", growth_factor(factor)), (per_step + _in_brackets(long_run.period(view.results)), "")]


def _equilibrium_figures(view: View, equilibrium: Equilibrium, since: str) -> list[_Figure]:
    """Give the chosen species' equilibrium, with its variance there or the reason that it has none."""
    species = view.options.species
    name = view.model.species[species]
    has_several_species = len(view.model.species) > 1
    count = readable(equilibrium.state[species])
    opening = (f"Equilibrium {name} = " if has_several_species else "Equilibrium ", count)

    if variance := long_run.variance(view.results, species):
        remarks = _in_brackets("predicted" if _long_run_is_in_doubt(view) else "", since)
        return [opening, (", variance ", readable(variance.value)), (remarks, "")]
    if equilibrium.kind == "unstable":
        return [opening, (_in_brackets("unstable", since), "")]
    if not equilibrium.isolated:  # it is merely where the mean stops from this start, as at the end of an epidemic
        subject = name if has_several_species else "The mean"
        return [(f"{subject} ends at ", count), (_in_brackets("predicted", since), "")]
    return [opening, (_in_brackets("no long-run variance", since), "")]


def _long_run_is_in_doubt(view: View) -> bool:
    """Say whether there is reason to think that real populations will not settle as predicted."""
    if exact := long_run.exact_long_run(view.results):
        return not exact.value.holds
    on_the_way = verdict(view.results)
    if on_the_way and on_the_way.value.breakdown:
        return True
    return bool(cautions.of_the_long_run(view.results, view.options.species))


def _in_brackets(*remarks: str) -> str:
    """Return a space and these remarks in brackets, or nothing if they are all empty."""
    joined = ", ".join(remark for remark in remarks if remark)
    return f" ({joined})" if joined else ""


def _long_run_names(view: View, species: int) -> bool:
    """Say whether the words on the long run, which stand just before the variance, have named this species."""
    behaviour = long_run.behaviour(view.results)
    if not behaviour or lasting_stage_growth(view.results):
        return False
    if isinstance(behaviour.value, Runaway):
        return behaviour.value.species == species
    return isinstance(behaviour.value, Equilibrium)


def _variance_figures(view: View) -> list[_TimedFigure]:
    """Give the chosen species' variance in every frame: predicted, simulated and exact, as far as they are ready."""
    species = view.options.species
    exact = view.exact
    ensemble = view.ensemble
    by_method = {}
    if view.results.no_theory is None:
        by_method["predicted"] = readables(view.predicted.variance[:, species].round(_PREDICTED_DECIMALS))
    if ensemble and ensemble.runs > 1:
        by_method["simulated"] = with_errors(ensemble.variance[:, species], ensemble.variance_error[:, species])
    if exact:
        by_method["exact"] = readables(exact.variance[:, species].round(_EXACT_DECIMALS))

    figures = []
    words_before = f"{_SEPARATOR}Variance{'' if _long_run_names(view, species) else _of_species(view, species)} now: "
    for method, numbers in by_method.items():
        figures.append((f"{words_before}{method} ", numbers))
        words_before = ", "
    return figures


def _verdict(view: View) -> Json:
    """Give the state of the linear noise approximation, such as "holds" or "fails", with a sentence that says why.

    A shape that is right at the end may be wrong earlier, and the time bar can show it. `by_frame` then has the
    verdict for each such frame, and `otherwise` the one for all the rest.
    """
    overall = judgement(view.results)
    may_yet_be_settled = overall.state in ("unknown", "partly") and view.results.no_theory is None
    if may_yet_be_settled and view.progress.pending:
        return {"state": "unknown", "text": in_words(WAITING, view.model.outputs)}

    by_frame = {}
    if overall.state in ("holds", "partly"):
        for frame, wrong in wrong_shapes(view.results).items():
            by_frame[str(frame)] = of_a_wrong_shape(wrong, view.results)._asdict()
    if not by_frame:
        return overall._asdict()
    shown = by_frame.get(str(view.options.frame), overall._asdict())
    return {**shown, "by_frame": by_frame, "otherwise": overall._asdict()}
