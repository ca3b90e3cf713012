"""This module orders the operations of a model in discrete time so that their joint distribution stays small.

A *block* is the lines of one step, or those that begin a run. Each of its *operations* gives a name to a formula (a
`Let`) or to a random draw. A *plan* is the block as a sequence of *stages*, each with at most one draw. A value is
*held* while a later stage or a result needs it. Its *sources* are the state variables and draws that it is a function
of.

The size of a joint distribution is a power of the number of values in it, so each value is dropped as soon as it can
be. Two things help. A sum of whole numbers becomes a *total*, to which each term is added as soon as it is known. So
survivors and chicks need never be held apart. And since draws are independent once their arguments are given, they are
made in whichever order leaves the fewest values. Neither changes what the block means.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count, islice

from core.model.draws import DISTRIBUTIONS
from core.model.expression import LOGICAL, Call, Expression, Name, Number, call
from core.model.steps.program import Draw, Let, Operation

_SUMS = ("+", "-", "neg")
_ALWAYS_WHOLE = ("round", "floor", "ceil", *LOGICAL)
_KEEP_WHOLE = (*_SUMS, "*", "abs", "min", "max", "piecewise")
_MOST_CANDIDATES = 6  # of the draws that could come next, only so many are compared


@dataclass(frozen=True)
class Stage:
    """A stage is one draw, and all that can be worked out once it is made. The first stage has no draw."""

    draw: Draw | None  # its arguments are names or numbers
    adds: Mapping[str, int]  # how many times the draw is added to each total
    additions: tuple[Let, ...]  # the same, as operations
    lets: tuple[Let, ...]  # unlike those of a program, these may give a total a new value
    kept: tuple[str, ...]  # the names that are still needed afterwards

    @property
    def needed(self) -> set[str]:
        """These are the names that are read or kept after the draw has been added to its totals."""
        return {*self.kept, *(name for let in self.lets for name in let.inputs)}


def is_continuous(draw: Draw) -> bool:
    """Say whether a draw has a density, and not a list of possible values."""
    return draw.distribution != "choice" and not DISTRIBUTIONS[draw.distribution].is_whole


def result_name(name: str) -> str:
    """Return what a plan calls one of its results, which no model can use as a name."""
    return f"next {name}"


class _Graph:
    """This holds a block's operations, with every sum of whole numbers taken out as a total."""

    def __init__(self, operations: Iterable[Operation], results: Mapping[str, str], whole: Iterable[str]) -> None:
        """Rewrite the operations. `whole` has the names from outside the block that are whole numbers."""
        self.whole = set(whole)
        self.operations: dict[str, Operation] = {}
        self.totals: dict[str, Counter[str]] = {}  # how many times each term is added
        self.inputs: dict[str, list[str]] = {}  # of both, each after all that it reads
        self._numbers = count(1)
        for operation in operations:
            self._source = operation.name
            if isinstance(operation, Let):
                self._define(operation.name, operation.formula)
                continue
            self._add(replace(operation, arguments=tuple(map(self._named, operation.arguments))))
            if DISTRIBUTIONS[operation.distribution].is_whole:
                self.whole.add(operation.name)
        self.results = [result_name(name) for name in results]
        for name, source in results.items():
            self._add_total(result_name(name), Name(source))
        self.draws = [operation for operation in self.operations.values() if isinstance(operation, Draw)]
        needed = self.ancestors([*self.results, *(draw.name for draw in self.draws)])
        self.inputs = {name: inputs for name, inputs in self.inputs.items() if name in needed}

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """Return these names, and all from which they are worked out."""
        found = set(names)
        for name in reversed(self.inputs):
            if name in found:
                found.update(self.inputs[name])
        return found

    def _is_whole(self, formula: Expression) -> bool:
        """Say whether a formula is sure to be whole. Only then can a sum be reordered without rounding error."""
        if isinstance(formula, Number):
            return formula.value.is_integer()
        if isinstance(formula, Name):
            return formula.name in self.whole
        if formula.operation in _ALWAYS_WHOLE:
            return True
        return formula.operation in _KEEP_WHOLE and all(map(self._is_whole, formula.operands))

    def _is_whole_sum(self, formula: Expression) -> bool:
        """Say whether a formula adds or subtracts whole numbers."""
        return isinstance(formula, Call) and formula.operation in _SUMS and self._is_whole(formula)

    def _add(self, operation: Operation) -> None:
        """Record an operation and the names that it reads in the dependency graph."""
        self.operations[operation.name] = operation
        self.inputs[operation.name] = operation.inputs

    def _add_total(self, name: str, formula: Expression) -> None:
        """Add a sum as a total."""
        self.totals[name] = self._terms(formula)
        self.inputs[name] = list(self.totals[name])

    def _define(self, name: str, formula: Expression) -> None:
        """Give a formula a name, as a total if it is a sum of whole numbers."""
        if self._is_whole(formula):
            self.whole.add(name)
        if self._is_whole_sum(formula) or isinstance(formula, Name):
            self._add_total(name, formula)
        else:
            self._add(Let(name, self._without_sums(formula), 0))

    def _new_name(self, formula: Expression) -> Name:
        """Define a part of the present operation under a name of its own."""
        name = f"{self._source} part {next(self._numbers)}"
        self._define(name, formula)
        return Name(name)

    def _named(self, formula: Expression) -> Expression:
        """Return a name or a number that stands for a formula."""
        return self._new_name(formula) if isinstance(formula, Call) else formula

    def _without_sums(self, formula: Expression) -> Expression:
        """Return a formula with the name of a total in place of each sum of whole numbers."""
        if self._is_whole_sum(formula):
            return self._new_name(formula)
        if isinstance(formula, Call):
            return Call(formula.operation, tuple(map(self._without_sums, formula.operands)))
        return formula

    def _terms(self, formula: Expression) -> Counter[str]:
        """Return how many times each name is added in a sum. A total within it is written out."""
        if isinstance(formula, Name):
            return Counter(self.totals.get(formula.name, {formula.name: 1}))
        if not (isinstance(formula, Call) and formula.operation in _SUMS):
            return Counter([self._new_name(formula).name])
        *earlier, last = map(self._terms, formula.operands)
        terms = earlier[0] if earlier else Counter()
        if formula.operation == "+":
            terms.update(last)
        else:
            terms.subtract(last)
        return terms


class _Scheduler:
    """This orders the draws greedily, so that few independent values are held at once, and writes the stages."""

    def __init__(self, graph: _Graph, varying: Iterable[str]) -> None:
        """`varying` has the names from outside the block that differ from state to state."""
        self.graph = graph
        self.draws = {draw.name: draw for draw in graph.draws}
        self.given = [name for name in varying if any(name in inputs for inputs in graph.inputs.values())]
        self.started: set[str] = set()  # the totals that have had a first term
        self.sources = {name: {name} for name in self.given}  # the states and draws that each value is a function of
        for name, inputs in graph.inputs.items():
            self.sources[name] = {name} if name in self.draws else self._sources_of(inputs)

    def _sources_of(self, names: Iterable[str]) -> set[str]:
        """Return the states and draws that some values are functions of."""
        return set().union(*(self.sources.get(name, ()) for name in names))

    def _unknown(self, undrawn: Iterable[str]) -> set[str]:
        """Return the names that cannot be worked out while these draws are still to be made."""
        waiting = set(undrawn)
        return {name for name in self.graph.inputs if not self.sources[name].isdisjoint(waiting)}

    def _held(self, undrawn: Iterable[str]) -> dict[str, set[str]]:
        """Return the names that must be held while these draws are still to be made, each with its sources so far."""
        unknown = self._unknown(undrawn)
        held = {name: self.sources[name] for name in self.graph.results if name not in unknown}
        for name, inputs in self.graph.inputs.items():
            if name not in unknown:
                continue
            known = [each for each in inputs if each not in unknown]
            if name not in self.graph.totals:
                held |= {each: self.sources[each] for each in known if each in self.sources}
            elif known:
                held[name] = self._sources_of(known)
        return held

    def _dimensions(self, undrawn: Iterable[str]) -> int:
        """Estimate how many of the values that are held vary independently."""
        sources = [each for each in self._held(undrawn).values() if each]
        return min(len(sources), len(set().union(*sources)))

    def _next_draws(self, undrawn: list[str]) -> list[str]:
        """Choose the next discrete draw, and return it after the continuous ones that it needs.

        A continuous draw splits each outcome among quadrature nodes, so it waits for the draw that merges them again.

        Of the first few discrete draws that need no other discrete draw, it takes the one that leaves the fewest
        independent values. If no discrete draw is left, it returns the first continuous one.
        """
        discrete = [name for name in undrawn if not is_continuous(self.draws[name])]
        candidates = []
        for name in islice(discrete, _MOST_CANDIDATES):
            ancestors = self.graph.ancestors([name])
            if len(ancestors.intersection(discrete)) == 1:
                candidates.append([each for each in undrawn if each in ancestors])
        return min(candidates, key=lambda drawn: self._dimensions(set(undrawn) - set(drawn)), default=undrawn[:1])

    def _additions(self, term: str) -> list[Let]:
        """Return the operations that add a term to its totals."""
        additions = []
        for total, times in self._totals_with(term).items():
            formula: Expression = Name(term) if times == 1 else call("*", times, Name(term))
            if total in self.started:
                formula = call("+", Name(total), formula)
            self.started.add(total)
            additions.append(Let(total, formula, 0))
        return additions

    def _totals_with(self, term: str) -> dict[str, int]:
        """Return how many times a term is added to each total that has it."""
        totals = self.graph.totals.items()
        return {total: terms[term] for total, terms in totals if term in terms and total in self.graph.inputs}

    def _lets(self, names: set[str]) -> list[Let]:
        """Return the operations that work out these names, and add each to its totals."""
        lets = []
        for name in self.graph.inputs:
            operation = self.graph.operations.get(name)
            if name in names and isinstance(operation, Let):
                lets += [operation, *self._additions(name)]
        return lets

    def stages(self) -> tuple[Stage, ...]:
        """Return the stages in order."""
        graph = self.graph
        undrawn = list(self.draws)
        unknown = self._unknown(undrawn)
        outside = dict.fromkeys(name for inputs in graph.inputs.values() for name in inputs if name not in graph.inputs)
        first_lets = [let for name in outside for let in self._additions(name)]
        first_lets += self._lets(set(graph.inputs) - unknown)
        stages = [Stage(None, {}, (), tuple(first_lets), tuple(self._held(undrawn)))]
        while undrawn:
            for name in self._next_draws(undrawn):
                undrawn.remove(name)
                before, unknown = unknown, self._unknown(undrawn)
                additions = tuple(self._additions(name))
                lets = tuple(self._lets(before - unknown))
                kept = tuple(self._held(undrawn))
                stages.append(Stage(self.draws[name], self._totals_with(name), additions, lets, kept))
        return tuple(stages)


@lru_cache(maxsize=64)
def plan(
    operations: tuple[Operation, ...],
    results: tuple[tuple[str, str], ...],
    varying: tuple[str, ...],
    whole: frozenset[str],
) -> tuple[Stage, ...]:
    """Return the stages of a block. Each of the `results` is a name, and the value that the block must give it.

    Of the names from outside the block, `varying` has those that differ between states, and `whole` the whole numbers.
    """
    return _Scheduler(_Graph(operations, dict(results), whole), varying).stages()
