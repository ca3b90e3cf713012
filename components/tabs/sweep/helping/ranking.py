"""These two panels show what a change of 10 % in each value does to the risk: a plot, and a table of its figures.

A lever is a parameter, a start, or a setting of an intervention. A move is one lever's change, down or up.
"""

import numpy as np

from components.drawing import figure
from components.drawing.danger import danger, danger_in_words
from components.drawing.figure import Json, Picture
from components.drawing.names import letter
from components.drawing.panel import Answer, Panel, sentence
from components.drawing.risks import NEGLIGIBLE, risk_in_figures
from components.drawing.view import View, per_view
from components.tabs.sweep.helping.asking import RANKING_ID, TABLE_ID, is_asked, trials, value_label
from core.findings.finding import WAITING, Absent, Finding, Known
from core.findings.viability import needs_exactly_zero
from core.ground.arrays import Floats
from core.ground.numbers import readable
from core.sweeps.helping.levers import Lever
from core.sweeps.helping.ranking import Effect, Move, Ranking, ranking

_MOST_ROWS = 7  # in the plot; the table has every lever
_MOST_NAMED = 3  # levers in a sentence
_VALUE_DIGITS = 4
_HOPELESS = 0.99  # among higher risks, no change is worth naming
_LINE = 105  # characters in the tab's answer
_FAR_PAST_A_TENTH = 0.12
_WAYS = (("down", "lowered", figure.SERIES[0], "triangle-down"), ("up", "raised", figure.SERIES[1], "triangle-up"))


@per_view
def _ranking(view: View) -> Finding[Ranking]:
    """Return the ranking of the view's scenario."""
    found = ranking(view.scenario, trials(view))
    if found is WAITING:
        view.progress.step = "trying each change"
    return found


def _label(view: View, lever: Lever) -> str:
    """Return a lever's name for a row, such as "Survival s"."""
    return lever.words or value_label(view.model, lever.name)


def _names(view: View, lever: Lever) -> list[str]:
    """Return a lever's name for a sentence, in full and then briefly."""
    if lever.words:
        return [f"“{lever.words}”"] * 2
    label = _label(view, lever)
    in_full = label[0].lower() + label[1:] if lever.name in view.model.controls else label
    return [in_full, letter(view.model, lever.name)]


def _listed(view: View, levers: list[Lever]) -> str:
    """Return the brief names of some levers, such as "s, f and n" or "a, b, c and 2 more"."""
    names = [_names(view, lever)[-1] for lever in levers[:_MOST_NAMED]]
    if len(levers) > _MOST_NAMED:
        names.append(f"{len(levers) - _MOST_NAMED} more")
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def answer(view: View) -> Answer:
    """Say which change helps most, or why none can be named."""
    found = _ranking(view)
    if found is WAITING:
        return sentence("Trying a change of 10 % in each value…")
    if isinstance(found, Absent) and danger(view).is_extinction:
        return sentence("It can return from 0, so it does not count as extinct. Type a level above 0 to see a risk.")
    if not found:
        return sentence("The risk is not known.")
    ranked = found.value
    now = risk_in_figures(ranked.now)
    if ranked.now.value == 0 and needs_exactly_zero(view.model, danger(view)):
        return sentence("No run is at exactly 0, but a continuous value can shrink for ever. Type a level above 0.")
    if ranked.now.basis == "simulated" and ranked.now.value == 0:
        return sentence("As things are, {} are lost, so the runs can show no gain.", now)
    if ranked.now.value < NEGLIGIBLE:
        return sentence("The risk is {} as things are, so there is little to gain.", now)
    if not ranked.effects:
        return sentence("The risk is {}. Every value is 0, which a change of 10 % leaves as it is.", now)
    if all((best := effect.best) and best.risk and best.risk.value > _HOPELESS for effect in ranked.effects):
        return sentence("The risk is {}, and no change of 10 % brings it below 99 %.", now)
    if not ranked.leaders and found.basis == "exact" and not ranked.failures:
        return sentence("The risk is {}, and none of these changes lowers it noticeably.", now)
    if not ranked.leaders:
        return sentence("The risk is {}. No change was seen to lower it by more than the error.", now)
    return _of_the_leaders(view, ranked, found.basis == "exact")


def _of_the_leaders(view: View, ranked: Ranking, is_exact: bool) -> Answer:
    """Name the change that helps most, or else those that help but cannot be put in order."""
    leader = ranked.leaders[0]
    best = leader.best
    assert best and best.risk
    now, after = risk_in_figures(ranked.now), risk_in_figures(best.risk)
    if len(ranked.leaders) > 1:
        names = _listed(view, [effect.lever for effect in ranked.leaders])
        verdict = "help about equally" if is_exact else "help, in no sure order"
        figures = sentence(": the risk falls from {} to {} at best.", now, after)
        wordings = [f"{subject} {verdict}" for subject in (f"Changes in {names}", f"{len(ranked.leaders)} changes")]
    else:
        verb = "Increasing" if best is leader.up else "Reducing"
        verdict = "helps most" if ranked.has_a_winner and not ranked.failures else "helps"
        figures = sentence(": the risk falls from {} to {}.", now, after)
        value = readable(best.value, _VALUE_DIGITS)
        wordings = [f"{verb} {name} to {value} {verdict}" for name in _names(view, leader.lever)]
    room = _LINE - sum(len(words + bold) for words, bold in figures)
    return [(next((words for words in wordings if len(words) <= room), wordings[-1]), ""), *figures]


def _draw(view: View) -> Picture:
    """Draw a row for each lever, with the most helpful on top, and marks at the risks that its two moves give."""
    found = _ranking(view)
    if found is WAITING:
        return Picture("Trying each change…", waiting=True)
    if not found:
        return Picture(found.reason)
    ranked = found.value
    effects = [effect for effect in ranked.effects if effect.best][:_MOST_ROWS]
    risks = [ranked.now, *(move.risk for effect in effects for move in (effect.down, effect.up) if move.risk)]
    if not effects:
        return Picture("No value could be changed by 10 %.")
    if max(risk.value for risk in risks) < NEGLIGIBLE:
        return Picture("With any one of these changes, the risk is still too small to draw.")
    if min(risk.value for risk in risks) > _HOPELESS:
        return Picture("With any one of these changes, the loss is still all but certain. Try a larger one.")

    now = 100 * ranked.now.value
    highest = 100 * max(risk.value + 2 * risk.error for risk in risks)
    title = f"risk of {danger_in_words(view)} by {view.model.moment(view.scenario.until)}, %"
    rows = figure.axis("", 0.5 - len(effects), 0.8) | {"showticklabels": False, "showgrid": False, "csv_name": "row"}
    labels = [
        figure.label(0, -row, _row_label(view, effect), "--text", xref="paper", xanchor="left", yanchor="bottom")
        | {"yshift": 5}
        for row, effect in enumerate(effects)
    ]
    layout = {
        "xaxis": figure.axis(title, -0.02 * highest, 1.04 * highest),
        "yaxis": rows,
        "shapes": [figure.vertical_line(now, line={"color": "--cursor", "width": 1.6, "dash": "solid"})],
        "annotations": [*labels, figure.label(now, 1, "now", "--cursor", yref="paper", yanchor="bottom")],
    }
    traces = [trace for way in _WAYS for trace in _marks(view, effects, ranked.now, *way)]
    caption = "Each value is changed alone. A mark left of “now” is a lower risk. "
    caption += "All are exact." if found.basis == "exact" else "Pale bars show ± 2 s.e. of the runs."
    if len(ranked.effects) > len(effects):
        caption += " The table has the rest."
    return Picture(caption, traces, layout)


def _row_label(view: View, effect: Effect) -> str:
    """Return a lever's name, and its changes if they are not the usual ones, as in "Founders n (−33 %, +33 %)"."""
    moves = [move for move in (effect.down, effect.up) if move.risk]
    if all(move.is_a_tenth for move in moves):
        return _label(view, effect.lever)
    return f"{_label(view, effect.lever)} ({', '.join(map(_share_in_figures, moves))})"


def _share_in_figures(move: Move) -> str:
    """Write the size of a move, such as "+5.3 %"."""
    return f"{'+' if move.share > 0 else ''}{readable(100 * move.share, 2)} %"


def _marks(
    view: View, effects: list[Effect], now: Known[float], way: str, name: str, colour: str, symbol: str
) -> list[Json]:
    """Return the traces of all the moves one `way`: a stem from the present risk, any error bar, and a mark."""
    moves = [(-row, _label(view, effect.lever), getattr(effect, way)) for row, effect in enumerate(effects)]
    known = [(row, label, move) for row, label, move in moves if move.risk]
    if not known:
        return []
    y, x, error = np.array([(row, 100 * move.risk.value, 100 * move.risk.error) for row, _, move in known]).T

    def segments(left: Floats, right: Floats, width: float) -> Json:
        gaps = np.full(len(y), np.nan)
        along, up = np.column_stack([left, right, gaps]).ravel(), np.column_stack([y, y, gaps]).ravel()
        return figure.not_in_csv(figure.line(along, up, None, colour, width=width) | {"hoverinfo": "skip"})

    tips = [
        f"{label} = {readable(move.value, _VALUE_DIGITS)}: {risk_in_figures(move.risk)}" for _, label, move in known
    ]
    in_csv = [
        {"series": f"{label} {name}", "x": x[[i]], "y": -y[[i]] + 1, "value_name": "value", "value": [move.value]}
        for i, (_, label, move) in enumerate(known)
    ]
    marks = figure.with_csv(figure.markers(x, y, name, colour, symbol, 11) | {"tips": tips}, *in_csv)
    traces = [segments(np.full(len(y), 100 * now.value), x, 2), marks]
    if error.any():
        traces.insert(0, segments(x - 2 * error, x + 2 * error, 9) | {"opacity": 0.3})
    return traces


def _draw_table(view: View) -> Picture:
    """List every lever with its rank, its three values, and the risk at the lower and the higher one."""
    found = _ranking(view)
    if found is WAITING:
        return Picture("Trying each change…")
    if not found:
        return Picture(found.reason)
    ranked = found.value
    ranks = [effect.rank for effect in ranked.effects]
    rows = [["What is changed", "Rank", "Now", "Lowered to", "Risk then", "Raised to", "Risk then"]]
    for effect in ranked.effects:
        rank = "–" if effect.rank is None else f"{'joint ' if ranks.count(effect.rank) > 1 else ''}{effect.rank}"
        now = readable(effect.lever.value, _VALUE_DIGITS)
        rows.append([_label(view, effect.lever), rank, now, *_cells(effect.down), *_cells(effect.up)])

    caption = f"The risk now is {risk_in_figures(ranked.now, finely=True)}. Only what surely helps has a rank."
    if found.basis != "exact":
        caption += " ± is one s.e. of the runs."
    if ranked.at_zero:
        caption += f" Left out, as 10 % of 0 is 0: {_listed(view, ranked.at_zero)}."
    _add_notices(view, ranked)
    return Picture(caption, table=rows if ranked.effects else ())


def _cells(move: Move) -> list[str]:
    """Return a move's value, with its size if that is not a tenth, and its risk."""
    if move.share == 0:
        return ["at its limit", "–"]
    value = readable(move.value, _VALUE_DIGITS) + ("" if move.is_a_tenth else f" ({_share_in_figures(move)})")
    if move.risk:
        return [value, risk_in_figures(move.risk, finely=True)]
    return [value, "cannot happen" if isinstance(move.risk, Absent) else "not known"]


def _add_notices(view: View, ranked: Ranking) -> None:
    """Warn if a move gave no risk, or if one of the best is far from a tenth, which makes the comparison unfair."""
    if ranked.failures:
        lever, move = ranked.failures[0]
        assert not move.risk
        others = f" (or for {len(ranked.failures) - 1} more)" if len(ranked.failures) > 1 else ""
        where = f"{_names(view, lever)[-1]} = {readable(move.value, _VALUE_DIGITS)}"
        view.notices.append(f"The ranking has no risk for {where}{others}. {move.risk.reason}")
    for effect in ranked.leaders:
        if (best := effect.best) and abs(best.share) > _FAR_PAST_A_TENTH:
            view.notices.append(
                f"The smallest change in {_names(view, effect.lever)[-1]}, a whole number, is "
                f"{_share_in_figures(best)}. That gives it a head start on the changes of 10 %."
            )


PLOT = Panel(RANKING_ID, "What a change of 10 % does", _draw, is_asked)
TABLE = Panel(TABLE_ID, "Each change in figures", _draw_table, is_asked)
