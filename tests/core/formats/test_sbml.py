import libsbml
import numpy as np
import pytest

from core.formats.sbml.reader import to_text
from core.formats.sbml.writer import to_sbml
from core.ground.errors import InputError
from core.methods import solve
from core.model.catalog import built_in, from_text
from core.scenario import Scenario
from tests.commands import output, rows
from tests.scenarios import ERRORS, scenario

EVENT_MODELS = [name for name, model in built_in().items() if model.kind == "events" and not model.has_jumps]
TIMED = """n -> 2 n; (1 + 0.5*cos(time) + log10(2))*n*(time < 9 || n > 3)
n -> ; d*n^2
d = 0.1; n = 20
storm: at (time >= 1): n = binomial(n, 0.4), d = 0.05
at (n > 25), t0=false: n = n/3"""
AWKWARD = (
    "φ -> 2 phi + time; pi*sqrt(φ)\n2 phi -> ; 0.3\nspecies y; y := abs(φ - phi)\nφ = 40; phi = 3; time = 0; pi = 0.6"
)


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def document(
    rate="k*X",
    species='initialAmount="10" hasOnlySubstanceUnits="true"',
    before="",
    after="",
    law="",
    reaction='reversible="false"',
    ending="",
):
    """Level 2, version 4: X turns into 2 Y, in a compartment of size 4."""
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>{before}
    <listOfCompartments><compartment id="cell" size="4"/></listOfCompartments>
    <listOfSpecies><species id="X" compartment="cell" {species}/>
      <species id="Y" compartment="cell" initialAmount="6" hasOnlySubstanceUnits="true"/></listOfSpecies>
    <listOfParameters><parameter id="k" value="0.5" constant="false"/></listOfParameters>{after}
    <listOfReactions><reaction id="R" {reaction}><listOfReactants><speciesReference species="X"/></listOfReactants>
      <listOfProducts><speciesReference species="Y" stoichiometry="2"/></listOfProducts>
      <kineticLaw>{math(rate)}{law}</kineticLaw></reaction></listOfReactions>{ending}</model></sbml>"""


def listed(tag, attributes, body):
    plural = f"listOf{tag[0].upper()}{tag[1:]}s"
    return f"<{plural}><{tag} {attributes}>{body}</{tag}></{plural}>"


def rule(kind, formula):
    return f'<listOfRules><{kind} variable="k">{math(formula)}</{kind}></listOfRules>'


def function(formula):
    return listed("functionDefinition", 'id="f"', math(formula))


def event(trigger, value, delay=""):
    assignment = listed("eventAssignment", 'variable="X"', math(value))
    return listed("event", 'id="cull"', f"<trigger>{math(trigger)}</trigger>{delay}{assignment}")


def opened(xml, **settings):
    return Scenario.of(from_text(to_text(xml)), **settings)


@pytest.mark.parametrize(
    ("parts", "start", "rates"),
    [
        ({}, 10, [5]),
        ({"law": '<listOfParameters><parameter id="k" value="3"/></listOfParameters>'}, 10, [30]),
        ({"species": 'initialAmount="10"'}, 10, [1.25]),
        ({"species": 'initialConcentration="2.5"', "rate": "cell*k*X"}, 10, [5]),
        ({"before": function("lambda(X, k, k/X)"), "rate": "f(k, X)"}, 10, [20]),
        ({"after": rule("assignmentRule", "Y/2")}, 10, [30]),
        (
            {
                "species": "",
                "after": listed("initialAssignment", 'symbol="X"', math("4*k")),
            },
            8,
            [1],
        ),
        ({"rate": "root(3, 2*X + 7) + log10(X) + X^-1*10 + sqrt(X - 1)"}, 10, [8]),
        ({"rate": "cell*(k*X - Y/3)", "reaction": ""}, 10, [20, 8]),
        ({"rate": "k*X*(X - 1)/2", "reaction": ""}, 10, [22.5]),
        ({"rate": "k*(X^2 - X)/2", "reaction": ""}, 10, [22.5]),
        ({"rate": "-Y/3 + k*X", "reaction": ""}, 10, [5, 2]),
        ({"rate": "k*X + -1*Y/3", "reaction": ""}, 10, [5, 2]),
        ({"rate": "k*X - Y/3"}, 10, [3]),
        ({"rate": "k", "reaction": "", "after": rule("assignmentRule", "X - Y")}, 10, [10, 6]),
        (
            {
                "rate": "2*X - Y",
                "reaction": "",
                "species": 'initialAmount="10" hasOnlySubstanceUnits="true" boundaryCondition="true"',
            },
            10,
            [20, 6],
        ),
        ({"rate": "piecewise(7, X >= 1, 0)", "species": 'initialAmount="3"'}, 3, [0]),
        ({"rate": "sinh(0) + ceil(X/6) + (1 < X < 20) + xor(X > 1, Y > 1) + time"}, 10, [3]),
        ({"species": ""}, 0, [0]),
    ],
)
def test_what_a_file_means(parts, start, rates):
    chosen = opened(document(**parts))
    assert chosen.values["X"] == start
    assert chosen.model.network.rates_at(chosen.values, chosen.start) == pytest.approx(rates)


@pytest.mark.parametrize("amount", [0, 10, 2.5])
def test_a_boundary_species_is_reported_and_never_used_up(amount):
    chosen = opened(
        document("1 + X", f'initialAmount="{amount}" hasOnlySubstanceUnits="true" boundaryCondition="true"'), until=2
    )
    means = dict(zip(chosen.model.outputs, solve(chosen, "exact").mean[-1], strict=True))
    assert means == pytest.approx({"X": amount, "Y": 6 + 4 * (1 + amount)})


@pytest.mark.parametrize(
    ("xml", "named"),
    [
        (document("delay(X, 1)"), "a delay"),
        (document(after=rule("rateRule", "1")), "a rate rule"),
        (document(reaction='fast="true"'), "fast reaction"),
        (document("arcsin(X)"), "arcsin"),
        (document("f(X)", before=function("lambda(x, f(x))")), "calls itself"),
        (document(species='initalAmount="10"'), "not valid SBML"),
        (document(species='initialAmount="ten"'), "not valid SBML"),
        (document(ending=event("X > 1", "0", f"<delay>{math('2')}</delay>")), 'delay on the event "cull"'),
        (document()[:-20], "not valid XML"),
        ("<html><body/></html>", "not valid SBML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("<a>" * 5000 + "</a>" * 5000, "limit"),
    ],
    ids=range(12),
)
def test_what_is_not_supported_is_refused_by_name(xml, named):
    with pytest.raises(InputError, match=named):
        opened(xml)


@pytest.mark.parametrize("name", [*EVENT_MODELS, AWKWARD, TIMED])
def test_an_export_is_valid_and_comes_back_with_the_same_runs(name):
    chosen = scenario(name, runs=32, until=3)
    xml = to_sbml(chosen)
    checked = libsbml.readSBMLFromString(xml)
    checked.checkConsistency()
    assert checked.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    again = opened(xml, runs=32, until=3)
    assert again.size == chosen.size
    assert np.array_equal(solve(again).mean, solve(chosen).mean)


@pytest.mark.parametrize(("name", "until"), [("levins", 40), ("contest", 4), ("crowley", 3), (AWKWARD, 8)])
def test_libroadrunner_agrees_with_an_export(name, until):
    roadrunner = pytest.importorskip("roadrunner")
    chosen, runs = scenario(name, until=until), 300
    peer = roadrunner.RoadRunner(to_sbml(chosen))
    peer.setIntegrator("gillespie")
    peer.integrator.seed, peer.integrator.variable_step_size = 1, False
    finals = []
    for _ in range(runs):
        peer.reset()
        finals.append(peer.simulate(0, until, 2)[-1, 1 : 1 + len(chosen.start)])
    ours, species = solve(chosen), np.s_[-1, : len(chosen.start)]
    assert np.all(
        abs(np.mean(finals, axis=0) - ours.mean[species])
        <= ERRORS * ours.sd[species] * np.sqrt(1 / runs + 1 / ours.runs)
    )


def test_the_command_line_converts_both_ways(tmp_path):
    (path := tmp_path / "model.xml").write_text(output("convert", "logistic", "--set=K=77"))
    assert "K = 77" in output("convert", path, "--to=text")
    assert rows("run", path, "--method=lna", "--until=99")[-1]["n_mean"] == pytest.approx(77)


def test_an_event_sets_a_concentration_and_a_delay_of_zero_is_none():
    ending = event("time >= 1", "10", f"<delay>{math('0')}</delay>")
    chosen = opened(document("cell*k*X", species='initialAmount="0"', ending=ending), until=3)
    assert solve(chosen, "lna").mean[-1, 0] == pytest.approx(40 * np.exp(-1))


def test_level_1_has_denominators():
    xml = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">
    <listOfCompartments><compartment name="c"/></listOfCompartments>
    <listOfSpecies><species name="X" compartment="c" initialAmount="0"/></listOfSpecies>
    <listOfReactions><reaction name="R" reversible="false"><listOfProducts>
    <speciesReference species="X" stoichiometry="3" denominator="2"/></listOfProducts>
    <kineticLaw formula="4"/></reaction></listOfReactions></model></sbml>"""
    chosen = opened(xml, until=1)
    assert solve(chosen, "lna").mean[-1, 0] == pytest.approx(6) and "fraction" in chosen.model.network.notes[0]


def test_harmless_faults_get_a_note():
    long = "X" * 90
    xml = to_sbml(scenario("X -> ; X\nX = 40")).replace('"X"', f'"{long}"').replace("> X <", f"> {long} <")
    xml = xml.replace(' constant="false"', "").replace(' stoichiometry="1"', "")
    chosen = opened(
        xml.replace("<listOfCompartments>", "<notes><b>bad</b></notes><listOfCompartments>"), until=np.log(2)
    )
    notes = " ".join(chosen.model.network.notes)
    assert all(words in notes for words in ("leaves out constant", "annotations", "stoichiometry", "shortened"))
    assert solve(chosen, "lna").mean[-1, 0] == pytest.approx(20)


def test_libroadrunner_follows_an_export_through_seasons_and_interventions():
    roadrunner = pytest.importorskip("roadrunner")
    text = "-> n; 900*(1 + sin(time))\nn -> ; d*n\nd = 1; n = 0\nat time >= 2.2: n = n + 500, d = 2*d"
    peer = roadrunner.RoadRunner(to_sbml(chosen := scenario(text, until=5, points=11)))
    assert peer.simulate(0, 5, 11)[:, 1] == pytest.approx(solve(chosen, "lna").mean[:, 0], rel=1e-4)


def test_a_rate_rule_for_a_parameter_makes_it_a_count():
    text = to_text(document(after=rule("rateRule", "-k"))) + "scale Omega = 1e6"
    chosen = Scenario.of(from_text(text), until=2)
    means = dict(zip(chosen.model.outputs, solve(chosen, "lna").mean[-1] / 1e6, strict=True))
    assert (means["k"], means["X"]) == pytest.approx((0.5 * np.exp(-2), 10 * np.exp(-0.5 * (1 - np.exp(-2)))))


def test_a_reactant_that_only_stands_for_a_source_does_not_block_its_reaction():
    chosen = opened(document("k", 'initialAmount="0" hasOnlySubstanceUnits="true"'), until=2)
    assert solve(chosen, "lna").mean[-1, chosen.model.outputs.index("Y")] == pytest.approx(6 + 2 * 0.5 * 2)
    assert "read as a fixed source" in " ".join(chosen.model.network.notes)


def test_events_with_one_trigger_all_use_the_values_from_before():
    def setting(target, value):
        assignment = listed("eventAssignment", f'variable="{target}"', math(value))
        return f"<event><trigger>{math('time >= 1')}</trigger>{assignment}</event>"

    swap = f"<listOfEvents>{setting('X', 'Y')}{setting('Y', 'X')}</listOfEvents>"
    assert solve(opened(document("0", ending=swap), until=2), "lna").mean[-1].tolist() == [6, 10]
