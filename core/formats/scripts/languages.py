"""These are the ways in which Python and R spell the few statements of which a script is made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Lines = list[str]


def remark(text: str) -> str:
    """Return a comment. It is one line of printable characters, so no text can leave it and become code."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return "# " + " ".join(printable.split())


def string(text: str) -> str:
    """Return a string that both languages read as this text, with all but plain characters escaped."""

    def escaped(character: str) -> str:
        """Return one character as it stands between the quotes."""
        if character.isascii() and (character.isalnum() or character in " _.,:-"):
            return character
        return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"

    return '"' + "".join(map(escaped, text)) + '"'


@dataclass(frozen=True)
class Language:
    """A language writes statements. Its methods take formulas as text, and the body of a block as lines."""

    is_r: bool

    def either(self, python: str, r: str) -> str:
        """Return whichever of two spellings is this language's."""
        return r if self.is_r else python

    def assign(self, name: str, value: str, outer: bool = False) -> str:
        """Give a name a value. If `outer`, the name belongs to the function around this one."""
        arrow = "<<-" if outer else "<-"
        return f"{name} {self.either('=', arrow)} {value}"

    def vector(self, items: Iterable[str]) -> str:
        """Write a list of values."""
        return self.either("[{}]", "c({})").format(", ".join(items))

    def indented(self, lines: Lines) -> Lines:
        """Move lines in by one level."""
        return [self.either("    ", "  ") + line if line else "" for line in lines]

    def _block(self, python: str, r: str, body: Lines) -> Lines:
        """Write a heading, and the lines that belong to it."""
        if self.is_r:
            return [f"{r} {{", *self.indented(body), "}"]
        return [f"{python}:", *self.indented(body)]

    def function(self, name: str, arguments: Iterable[str], body: Lines) -> Lines:
        """Define a function."""
        listed = ", ".join(arguments)
        return self._block(f"def {name}({listed})", f"{name} <- function({listed})", body)

    def for_each(self, name: str, values: str, body: Lines) -> Lines:
        """Write a loop over some values."""
        return self._block(f"for {name} in {values}", f"for ({name} in {values})", body)

    def as_long_as(self, condition: str, body: Lines) -> Lines:
        """Write a loop that goes on while a condition holds."""
        return self._block(f"while {condition}", f"while ({condition})", body)

    def when(self, condition: str, body: Lines) -> Lines:
        """Write lines that are carried out only if a condition holds."""
        return self._block(f"if {condition}", f"if ({condition})", body)

    def cases(self, name: str, bodies: Sequence[Lines]) -> Lines:
        """Write a choice between some blocks, by a variable that counts from 1."""
        lines: Lines = []
        for number, body in enumerate(bodies, start=1):
            heading, *rest = self.when(f"{name} == {number}", body)
            if lines and self.is_r:
                heading = f"{lines.pop()} else {heading}"
            elif lines:
                heading = f"el{heading}"
            lines += [heading, *rest]
        return lines

    def is_among(self, value: str, values: str) -> str:
        """Write the test of whether a value is one of several."""
        return f"{value} {self.either('in', '%in%')} {values}"

    def record(self, values: Iterable[str]) -> str:
        """Add a row to the run's path."""
        return self.either("path.append({})", "path[[length(path) + 1]] <- {}").format(self.vector(values))

    def run(self, variables: Sequence[str], body: Lines) -> Lines:
        """Define the function `one_run`, which takes the starting values of the variables and returns the path."""
        start = [self.assign("time", self.either("np.float64(0)", "0")), self.either("path = []", "path <- list()")]
        if not self.is_r:
            start = [f"{name} = np.float64({name})" for name in variables] + start
        end = self.either("return path", 'do.call("rbind", path)')
        return self.function("one_run", variables, [*start, *body, end])


LANGUAGES = {"python": Language(is_r=False), "r": Language(is_r=True)}
