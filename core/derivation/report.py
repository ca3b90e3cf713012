"""This module writes formulas as the fields of `derive --to json`."""

from collections.abc import Mapping
from typing import Any

from core.derivation.formulas import Formulas
from core.derivation.standing import standing
from core.model.expression import Expression, substitute
from core.model.writing import as_text
from core.scenario import Scenario


def report(formulas: Formulas, scenario: Scenario) -> dict[str, Any]:
    """Return the formulas as model text, in counts. A conserved total is written out as its sum of counts.

    A covariance is given only for an equilibrium that is feasible and stable at the scenario's values.
    """
    totals = {total.name: total.formula for total in formulas.totals}

    def text(part: Expression | Mapping[str, Any] | None) -> Any:
        """Write a formula, or each of those in a vector or a matrix."""
        if part is None:
            return None
        if isinstance(part, Mapping):
            return {name: text(entry) for name, entry in part.items()}
        return as_text(substitute(part, totals), taken=scenario.values)

    fields: dict[str, Any] = {
        "drift": text(formulas.drift),
        "noise": text(formulas.noise),
        "jacobian": text(formulas.jacobian),
        "exact": formulas.moments_are_exact,
        "equilibria": None,
        "every_equilibrium": formulas.has_every_equilibrium,
    }
    if formulas.equilibria is not None:
        fields["equilibria"] = []
        for equilibrium in formulas.equilibria:
            stands = standing(equilibrium, formulas, scenario)
            has_covariance = stands.is_feasible and stands.is_stable
            entry = {
                "state": text(equilibrium.state),
                "feasible": stands.is_feasible,
                "stable": stands.is_stable,
                "covariance": text(equilibrium.covariance if has_covariance else None),
            }
            if formulas.forcing:
                entry["environmental_covariance"] = text(equilibrium.forced_covariance if has_covariance else None)
            fields["equilibria"].append(entry)
    if forcing := formulas.forcing:
        fields["environment"] = {
            "parameter": forcing.parameter,
            "sd": forcing.sd,
            "beta": forcing.beta,
            "sensitivity": text(forcing.sensitivity),
        }
    if formulas.drawn_once:
        fields["each_run"] = text(formulas.drawn_once)
    fields["conserved"] = [text(total.formula) for total in formulas.totals]
    fields["branches"] = [
        {"of": text(branch.written), "kept": text(branch.kept), "where": text(branch.condition)}
        for branch in formulas.branches
    ]
    fields["notes"] = list(dict.fromkeys([*formulas.notes, *formulas.gaps.values()]))
    return fields
