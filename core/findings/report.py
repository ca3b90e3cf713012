"""This module gathers a scenario's findings into the report that the `analyse` command prints as JSON.

A finding is one fact, or the reason that it is not known. In the report, None stands for a fact that does not exist or
is not known, and the `notes` of the same section say why.
"""

from typing import Any

import numpy as np

from core.families.family import family
from core.families.growth_rate.law import Law
from core.findings import cautions, extinction, growth_rate, long_run, outbreak, over_time, reach, viability
from core.findings.ever import chance_ever
from core.findings.finding import Finding, Known, Unknown, Value, attempt
from core.findings.judgement import judgement
from core.findings.results import AtOnce, Results
from core.findings.shape import shape, shape_in_words
from core.findings.stages import over_random_years, stage_growth
from core.findings.strengths import strengths
from core.findings.verdict import verdict
from core.ground.arrays import Floats
from core.ground.errors import NotApplicableError
from core.ground.numbers import percent
from core.model.danger import Danger
from core.scenario import Scenario
from core.theory.equilibria.analysis import equilibrium_at
from core.theory.equilibria.long_term_behaviour import Cycle, Runaway
from core.theory.equilibria.stability import Equilibrium
from core.theory.macroscopic.noise_parts import catastrophe
from core.theory.steps.fixed_points import FixedPoint
from core.theory.steps.projection import Projection

Report = dict[str, Any]

_NOTABLE_DOUBT = 1e-4  # a smaller share of populations that might return from zero is not worth a note
_LOG10_OF_LARGEST_FLOAT = 308
_QUANTILES = (0.1, 0.5, 0.9)


def analyse(
    scenario: Scenario,
    timed: bool = False,
    species: int | None = None,
    threads: int = 1,
    count: float | None = None,
    danger: Danger | None = None,
) -> Report:
    """Return the report on a scenario: its equilibria, its long run, its extinction times and any warnings.

    `timed` adds what happens within the duration, and `count` adds the probability and the time of reaching that
    count. Both are about `species`, which is the model's usual one by default. The risks and the lowest count
    are those of the `danger`, which is by default the extinction of that species, or of whatever the model's file says.
    """
    if scenario.model.kind == "growth-rate":
        if count is not None:
            raise NotApplicableError("This model has no counts, so there is none to reach.")
        return {"values": dict(scenario.values), **_growth_rate_report(Law.of(scenario))}
    family(scenario).check_start(scenario)
    danger = danger or Danger.of(scenario.model, None if species is None else scenario.model.species[species])
    if species is None:
        species = scenario.model.shown

    results = Results(scenario, AtOnce(threads))
    report: Report = {
        "species": scenario.model.species,
        "values": dict(scenario.values),
        "equilibria": [_equilibrium_section(results, equilibrium) for equilibrium in results.long_run.equilibria],
        "long_run": _long_run_section(results),
        "extinction": _extinction_section(results),
    }
    report["noise"] = _noise_section(results, species)
    if len(scenario.start) > 1 and (projection := stage_growth(results)):
        report["growth"] = _growth_section(results, projection.value)
    if (years := over_random_years(results)) and years.value.log_growth is not None:
        report["stochastic_growth"] = {"rate": years.value.log_growth, "mean_factor": years.value.matrix.item()}
    warnings = _general_warnings(results, species, timed)
    if timed:
        report["until"] = scenario.until
        report["about"] = scenario.model.species[species]
        report["verdict"] = _verdict_section(results)
        _add_risk_and_median_time(report["extinction"], results, danger)
        report["minimum"] = _minimum_section(results, danger)
        peak = over_time.peak_variance(results, species)
        report["peak_variance"] = peak.value._asdict() if peak else None
        warnings += cautions.of_the_losses(results, species)
    if scenario.model.outbreak:
        report["reproduction"] = _reproduction_section(scenario)
    if count is not None:
        report["reach"] = _reach_section(results, species, count, timed)
    report["warnings"] = warnings + _environment_warnings(results, timed) + _wkb_warnings(results)
    return report


def _value_or_note(finding: Finding[Value], notes: list[str]) -> Value | None:
    """Return a finding's value. If it has none, add its reason to the notes (once) and return None."""
    if finding:
        return finding.value
    if finding.reason not in notes:
        notes.append(finding.reason)
    return None


def _value_basis_and_error(name: str, finding: Finding[float], notes: list[str]) -> Report:
    """Return three entries for a number: its value, how it is known, and its standard error if it is simulated."""
    return {
        name: _value_or_note(finding, notes),
        f"{name}_by": finding.basis if finding else None,
        f"{name}_error": finding.error if finding and finding.basis == "simulated" else None,
    }


def _by_species(results: Results, values: Floats) -> dict[str, float]:
    """Label an array that has one value for each species with the species' names."""
    return dict(zip(results.scenario.model.species, values.tolist(), strict=True))


def _general_warnings(results: Results, species: int, timed: bool) -> list[str]:
    """Return the warnings about the model, its start, the predicted path and the predicted long run."""
    warnings = cautions.of_the_model(results.scenario)
    if timed:
        warnings += cautions.of_the_prediction(results) + cautions.of_an_early_end(results)
    else:
        warnings += cautions.of_jumps(results)
    warnings += cautions.of_the_events(results, timed)
    warnings += cautions.of_the_start(results.scenario)
    warnings += cautions.of_the_long_run(results, species)
    return warnings


def _growth_section(results: Results, projection: Projection) -> Report:
    """Give a linear model's long-run growth factor λ, its stable shares of the stages, and its projection matrix."""
    notes = []
    if projection.stable_stages is None:
        notes.append("No one set of shares is stable: they depend on the start, or nobody is left.")
    elif not projection.settles:
        notes.append("The shares stay as they are if they start so. From other starts they can keep cycling.")
    if projection.varies:
        notes.append("λ is that of average conditions. When those vary, a typical run can grow more slowly.")
    return {
        "lambda": projection.growth_factor,
        "stable_stages": None if projection.stable_stages is None else _by_species(results, projection.stable_stages),
        "matrix": projection.matrix.tolist(),
        "notes": notes,
    }


def _noise_section(results: Results, species: int) -> Report:
    """Give σ_d² and σ_e², the count at which they are read, and the count at which the two noises matter equally."""
    notes: list[str] = []
    found = _value_or_note(strengths(results, species), notes)
    return {
        "without": list(results.scenario.model.without),
        "about": found and found.whose,
        "at": found and found.place,
        "count": found and found.count,
        "demographic": found and found.demographic,
        "environmental": found and found.environmental,
        "environmental_if_white": found and found.environmental_if_white,
        "crossover": found and found.crossover,
        "crossover_size": found and found.crossover_size,
        "notes": list(found.notes) if found else notes,
    }


def _reproduction_section(scenario: Scenario) -> Report:
    """Give an epidemic's reproduction number if all were susceptible, which is R₀, and at the start."""
    notes: list[str] = []
    return {
        "R0": _value_or_note(outbreak.basic_reproduction(scenario), notes),
        "R_effective": _value_or_note(outbreak.effective_reproduction(scenario), notes),
        "notes": notes,
    }


def _environment_warnings(results: Results, timed: bool) -> list[str]:
    """Warn if a noisy environment often pushes a rate below zero. Only a `timed` report simulates to find that out."""
    if not results.scenario.environment:
        return []
    prediction = attempt("predicted", lambda: results.prediction)
    if not prediction:
        return []
    if timed and results.ensemble:
        return cautions.of_the_environment(results, results.ensemble.value)
    return cautions.of_the_environment(results, None)


def _wkb_warnings(results: Results) -> list[str]:
    """Warn if the report gives a WKB estimate of the time to extinction that is not to be trusted."""
    if not results.scenario.start.any():
        return []
    estimates = extinction.estimates(results)
    if estimates and estimates.value.caveat:
        return [estimates.value.caveat]
    return []


def _equilibrium_section(results: Results, equilibrium: Equilibrium) -> Report:
    """Describe one equilibrium. Its demographic covariance is what it would have in a constant environment.

    With random catastrophes it has none, since those are neither demography nor environment.
    """
    scenario = long_run.law(results)
    covariance = equilibrium.covariance
    if catastrophe(scenario):
        demographic_covariance = None
    elif scenario.environment:
        demographic_covariance = equilibrium_at(scenario.but(environment=None), equilibrium.state).covariance
    elif isinstance(equilibrium, FixedPoint) and covariance is not None:
        demographic_covariance = equilibrium.covariance_from(equilibrium.demographic)
    else:
        demographic_covariance = covariance
    return {
        "state": _by_species(results, equilibrium.state),
        "reached": equilibrium is results.long_run.behaviour,
        "stable": equilibrium.kind == "stable",
        "kind": equilibrium.kind,
        "isolated": equilibrium.isolated,
        "eigenvalues": [[eigenvalue.real, eigenvalue.imag] for eigenvalue in equilibrium.eigenvalues.tolist()],
        "covariance": None if covariance is None else covariance.tolist(),
        "demographic_covariance": None if demographic_covariance is None else demographic_covariance.tolist(),
    }


def _long_run_section(results: Results) -> Report:
    """Say what the predicted mean does in the end and, if it comes to rest, what the exact moments are there."""
    notes: list[str] = []
    if not results.long_run.complete:
        notes.append("The equilibria come from a search, which can miss one.")
    if when := long_run.period(results):
        notes.append(f"The equilibria are those {when}, when the last intervention fires.")

    section: Report = {"fate": None, "cycle": None, "exact": None, "notes": notes}
    match _value_or_note(long_run.behaviour(results), notes):
        case Cycle() as cycle:
            section["fate"] = "cycle"
            section["cycle"] = {
                "period": cycle.period,
                "low": _by_species(results, cycle.low),
                "high": _by_species(results, cycle.high),
                "attracting": cycle.attracting,
            }
        case Runaway() as runaway:
            section["fate"] = "runaway"
            name = results.scenario.model.species[runaway.species]
            notes.append(f"The predicted mean of {name} {long_run.runaway_in_words(results, runaway)}.")
        case Equilibrium():
            section["fate"] = "equilibrium"
            exact = _value_or_note(long_run.exact_long_run(results), notes)
            if exact:
                section["exact"] = {
                    "mean": _by_species(results, exact.mean),
                    "variance": _by_species(results, exact.variance),
                    "conditional": exact.conditional,
                    "prediction_holds": exact.holds,
                }
    return section


def _extinction_section(results: Results) -> Report:
    """Give the mean time to extinction, exact and estimated, and the moments of the surviving populations."""
    notes: list[str] = []
    log10_mean_time = _value_or_note(extinction.log10_mean_time(results), notes)
    estimates = None
    if results.scenario.start.any():
        estimates = _value_or_note(extinction.estimates(results), notes)
    log10_survivors = _value_or_note(extinction.log10_quasi_stationary(results), notes)
    if estimates and estimates.caveat:
        notes.append(estimates.caveat)
    return {
        "log10_mean_time": log10_mean_time,
        "log10_mean_time_wkb": float(estimates.escape.log10_wkb()) if estimates else None,
        "log10_mean_time_diffusion": float(estimates.escape.log10_diffusion()) if estimates else None,
        "quasi_stationary": None if log10_survivors is None else _mean_and_variance(10**log10_survivors),
        "notes": notes,
    }


def _mean_and_variance(probabilities: Floats) -> Report:
    """Return the mean and the variance of a distribution over the counts 1, 2, 3 and so on."""
    counts = np.arange(1.0, len(probabilities) + 1)
    mean = probabilities @ counts
    variance = probabilities @ (counts - mean) ** 2
    return {"mean": float(mean), "variance": float(variance)}


def _minimum_section(results: Results, danger: Danger) -> Report:
    """Give the mean of the lowest count within the duration, and the chance of falling to each count or below it."""
    finding = viability.minimum(results, danger)
    if not finding:
        blank = dict.fromkeys(("mean", "counts", "risk", "by", "mean_error", "risk_error"))
        return {**blank, "notes": [finding.reason]}
    lowest = finding.value
    are_counts = danger.is_of_counts(results.scenario.model)
    is_simulated = finding.basis == "simulated"
    notes = []
    if are_counts and viability.may_return_from_zero(results, danger):
        notes.append("A count of 0 may recover here, so the chance of falling to 0 can exceed the risk of extinction.")
    return {
        "mean": lowest.mean,
        "counts": (lowest.levels.astype(np.int64) if are_counts else lowest.levels).tolist(),
        "risk": lowest.risks.tolist(),
        "by": finding.basis,
        "mean_error": finding.error if is_simulated and np.isfinite(finding.error) else None,
        "risk_error": lowest.errors.tolist() if is_simulated else None,
        "notes": notes,
    }


def _add_risk_and_median_time(section: Report, results: Results, danger: Danger) -> None:
    """Add to the extinction section what counts as lost, what happens within the duration, and the chance ever."""
    notes = section["notes"]
    section["of"] = list(danger.species)
    section["floor"] = danger.level
    section.update(_value_basis_and_error("risk", viability.risk(results, danger), notes))
    section.update(_value_basis_and_error("median_time", viability.median_time(results, danger), notes))
    section["ever"] = _value_or_note(chance_ever(results, danger), notes)
    if danger.level != 0 and section["log10_mean_time"] is not None:
        notes.append("The mean time and the survivors are those of falling to zero, and not to the floor.")
    if section["risk"] == 0 and viability.needs_exactly_zero(results.scenario.model, danger):
        notes.append(viability.NEVER_AT_ZERO)
    if section["risk"] is None or not danger.is_extinction:
        return
    share_in_doubt = extinction.in_doubt(results, danger.positions(results.scenario.model)[0])
    if share_in_doubt >= _NOTABLE_DOUBT:
        further = percent(round(share_in_doubt, 9))
        notes.append(f"A further {further} are at zero but perhaps able to return, and are not in the risk.")


def _verdict_section(results: Results) -> Report:
    """Say whether the predicted mean and variance hold, from when they fail if not, and what judged them."""
    finding = verdict(results)
    return {
        "holds": finding.value.breakdown is None if finding else None,
        "from": finding.value.time if finding and finding.value.breakdown else None,
        "by": finding.basis if finding else None,
        "note": judgement(results).text,
        "shape": _shape_section(results),
    }


def _shape_section(results: Results) -> Report:
    """Say how far the Gaussian is from the true distribution at the end, for the species where it is furthest."""
    names = results.scenario.model.species
    finding = shape(results)
    return {
        "distance": finding.value.distance if finding and finding.basis != "predicted" else None,
        "holds": finding.value.holds if finding else None,
        "species": names[finding.value.species] if finding else None,
        "by": finding.basis if finding else None,
        "error": finding.error if finding and finding.basis == "simulated" else None,
        "note": shape_in_words(finding, names),
    }


def _reach_section(results: Results, species: int, count: float, timed: bool) -> Report:
    """Give the probability of ever reaching a count and the mean time, and if `timed` the probability by the end."""
    goal = reach.goal_of(results.scenario, species, count)
    notes: list[str] = []
    if reach.in_time(results.scenario, goal) != goal:
        notes.append("The probability and the mean time are of getting there before zero, which may not be the end.")
    if outbreak.counts_the_immune(results.scenario, goal.species) and results.scenario.start[species] > 0:
        notes.append(f"{goal.species} includes those immune at the start. For an outbreak's chance, use --cases.")

    log10_time = reach.log10_mean_time(results, goal)
    section: Report = {"species": goal.species, "count": goal.count, "from": "below" if goal.above else "above"}
    section.update(_value_basis_and_error("probability", reach.hitting_probability(results, goal), notes))
    section.update(_value_basis_and_error("mean_time", _mean_time_from_log10(log10_time), notes))
    if timed:
        section.update(_value_basis_and_error("by_end", reach.by_the_end(results, goal), notes))
    section["log10_mean_time"] = log10_time.value if log10_time and np.isfinite(log10_time.value) else None
    section["notes"] = notes
    return section


def _mean_time_from_log10(log10_time: Finding[float]) -> Finding[float]:
    """Turn log₁₀ of a mean time, with the time's relative error, into the time itself with its standard error."""
    if not log10_time:
        return log10_time
    if log10_time.value < _LOG10_OF_LARGEST_FLOAT:
        time = 10**log10_time.value
        return Known(time, log10_time.basis, log10_time.error * time)
    return Unknown("The mean time is too large for a number: see log10_mean_time.")


def _growth_rate_report(law: Law) -> Report:
    """Describe the stationary density of the growth rate r, for the model that has a noisy r instead of counts."""
    notes: list[str] = []
    density = _value_or_note(growth_rate.density(law), notes)
    outline = growth_rate.shape(law)
    report: Report = {
        "regime": law.regime,
        "normalisable": density is not None,
        "mode": outline.value.mode if outline else None,
        "mean": None,
        "variance": None,
        "quantiles": None,
        "log_capacity_without_noise": law.capacity,
        "notes": notes,
    }
    if density:
        # The quantiles are those of |r|, so a negative r has them in the opposite order.
        quantiles = sorted(density.sign * density.quantiles(np.array(_QUANTILES)))
        report["mean"] = density.mean
        report["variance"] = density.variance
        report["quantiles"] = {str(share): float(r) for share, r in zip(_QUANTILES, quantiles, strict=True)}
    elif report["mode"] is not None:
        notes.append("The mode is a local maximum of the unnormalised shape.")
    return report
