"""Opening an SBML file: what is bounded first, which faults are forgiven, and which features are refused."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from core.formats.sbml.formulas import unsupported
from core.ground import limits
from core.ground.errors import InputError, LimitError, quoted

_DEEPEST = 2 * limits.NESTING
_WIDEST = 40_000  # elements: libSBML nests a long sum as deeply as it is long
# libSBML's numbers for faults in annotations, notes, metaids, ontology terms, units, order and empty lists.
_HARMLESS = {*range(10401, 10405), *range(10801, 10806), *range(99401, 99409), *range(20401, 20422)}
_HARMLESS |= {10307, 10308, 10309, 10311, 20202, 20203, 21102, 21103, 21122, 21123}
_HAS_A_DEFAULT = re.compile(
    r"(?is)(?=.*\bmissing\b).*attribute '?(constant|boundaryCondition|hasOnlySubstanceUnits|reversible|fast"
    r"|useValuesFromTriggerTime|initialValue|persistent)\b"
)
_OF_A_LAYOUT = re.compile(r"package '(layout|render)\w*' cannot be used")


def _check_xml(text: str) -> None:
    """libSBML recurses on nesting and expands entities, so both are bounded before it sees the file."""
    parser, depth, count = expat.ParserCreate(), [0], iter(range(_WIDEST))

    def enter(*_: object) -> None:
        depth[-1] += 1
        depth.append(0)
        if len(depth) > _DEEPEST or depth[-2] > 2000 or next(count, None) is None:
            raise LimitError(
                f"The SBML file is past the limit of {_WIDEST:,} elements, nested at most {_DEEPEST} deep."
            )

    def doctype(*_: object) -> None:
        raise InputError("The file has a DOCTYPE, which SBML does not use. Remove that declaration.")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: depth.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"Line {error.lineno}: the file is not valid XML: {expat.ErrorString(error.code)}.") from None


def read(xml: str) -> tuple[Any, list[str]]:
    """libSBML's document, and notes on what was forgiven. The caller holds the lock."""
    body = re.sub(r"\A<\?xml[^>]*\?>", "", xml.lstrip())  # it is decoded already, whatever it declares
    _check_xml(body)
    for package in re.findall(r'\b(\w+):required\s*=\s*["\'](?:true|1)', body):
        if re.search(rf"<{package}:(?!listOfPorts|port\b)", body) and package != "distrib":
            raise unsupported(f"the package {quoted(package)}")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    missing, passed_over = dict[str, None](), 0
    for error in map(document.getError, range(document.getNumErrors())):
        if not (error.isError() or error.isFatal()):
            continue
        if default := _HAS_A_DEFAULT.match(error.getMessage().strip().rpartition("\n")[2]):
            missing[default[1]] = None
        elif (
            error.getErrorId() in _HARMLESS
            or error.getPackage() not in ("core", "")
            or _OF_A_LAYOUT.search(error.getMessage())
        ):
            passed_over += 1
        else:
            raise InputError(f"Line {error.getLine()}: the file is not valid SBML: {error.getShortMessage()}.")
    if (model := document.getModel()) is None:
        raise InputError("The SBML file holds no model.")
    _refuse_unsupported(model)
    notes = [f"The file leaves out {', '.join(missing)}, so the usual defaults are used."] * bool(missing)
    notes += ["Faults in the file's layout, annotations or units are passed over."] * bool(passed_over)
    return document, notes + ["The file's constraints are not checked."] * bool(model.getNumConstraints())


def formulas(model: Any) -> list[str]:
    """Every formula in the model, as libSBML writes it."""
    trees = (each.getMath() for each in model.getListOfAllElements() if hasattr(each, "getMath"))
    return [libsbml.formulaToL3String(tree) for tree in trees if tree is not None]


def _refuse_unsupported(model: Any) -> None:
    for event in model.getListOfEvents():
        name, delay = quoted(event.getId() or "unnamed"), event.getDelay() and event.getDelay().getMath()
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            raise unsupported(f"a delay on the event {name}")
        if event.isSetPriority() and model.getNumEvents() > 1:
            raise unsupported(f"a priority on the event {name}")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise unsupported("an algebraic rule")
    if any(each.isSetConversionFactor() for each in (model, *model.getListOfSpecies())):
        raise unsupported("a conversion factor")
    for reaction in model.getListOfReactions():
        if reaction.getFast():
            raise unsupported(f"a fast reaction ({quoted(reaction.getId())})")
