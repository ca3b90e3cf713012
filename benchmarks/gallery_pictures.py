"""Draw the gallery's picture of each built-in model into `assets/gallery/`, from seeded simulations.

python benchmarks/gallery_pictures.py [MODEL ...]

A model that has no entry in `SKETCHES` is drawn at its defaults. The runs are always the first few of the default seed.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

import numpy as np

from core.ground.arrays import Floats
from core.methods import solve
from core.model.catalog import built_in, named
from core.scenario import Scenario

WIDTH, HEIGHT, MARGIN = 240, 96, 6
BLUE, ORANGE, GREY = "#3b82c4", "#d9772b", "#8a94a0"  # a species, a second species, and guides
FINENESS = 2  # coordinates are whole numbers of half pixels, which keeps the files small
POINTS = 440  # in all the curves of a picture together, which keeps it under 2.5 kB
MOST_POINTS_IN_A_CURVE = 153


@dataclass(frozen=True)
class Sketch:
    """A sketch says what to simulate for a picture, and what to draw of it."""

    values: dict[str, float] = field(default_factory=dict)  # those that differ from the model's defaults
    until: float | None = None
    runs: int = 5
    outputs: tuple[str, ...] = ()  # one or two, in blue and orange; by default the species in focus
    guides: tuple[float, ...] = ()  # the counts at which to draw a dashed line
    mean: bool = False  # the predicted mean is drawn as a dashed line


SKETCHES = {
    "malthus": Sketch({"n": 4}, until=10, runs=6, mean=True),
    "logistic": Sketch({"K": 120, "n": 3}, until=26, runs=4, guides=(120,)),
    "contest": Sketch({"N": 60, "n": 3}, until=18, runs=3, mean=True),
    "bursts": Sketch({"K": 50, "n": 20, "L": 8}, until=14, runs=2, guides=(50,)),
    "levins": Sketch({"N": 60, "n": 3}, until=130, runs=4, guides=(60,)),
    "plants": Sketch({"alpha": 1, "delta": 0.5, "N": 60, "P": 3, "S": 0}, until=24, runs=2, outputs=("P", "S")),
    "allee": Sketch({"N": 30, "n": 4}, until=30, runs=6),
    "strong-allee": Sketch({"A": 20, "K": 70, "n": 20}, until=32, runs=6, guides=(20,)),
    "harvest": Sketch({"K": 75, "H": 7.5, "h": 17.5, "m": 0.5, "n": 55}, until=70, runs=2),
    "crowley": Sketch({"N": 120, "x": 30, "y": 70}, until=500, runs=1, outputs=("x", "y")),
    "predator-prey": Sketch({"N": 100, "X": 160, "H": 55, "F": 18}, 110, runs=1, outputs=("X", "H")),
    "sir": Sketch(until=16, runs=6, outputs=("I",)),
    "moran": Sketch({"s": 0, "u": 0, "v": 0, "N": 40, "n": 20}, until=40, runs=5, guides=(40,)),
    "gene-expression": Sketch({"k_m": 0.15, "k_p": 30}, until=90, runs=1, outputs=("P",)),
    "poisson-map": Sketch({"r": 2.1, "K": 60, "n": 2}, until=22, runs=2, guides=(60,)),
    "growth-rate-noise": Sketch({"rho": 1, "eps_rho": 0.5, "r": 0.6}, until=6, runs=6, outputs=("log_x",)),
    "annual": Sketch({"n": 5}, until=16, runs=6, mean=True),
    "counts-alone": Sketch(until=30, runs=6, guides=(20,)),
    "ricker": Sketch({"u": 2}, until=24, runs=4, guides=(18.3,)),
    "stages": Sketch({"J": 0, "A": 20, "s": 0.7}, until=24, runs=2, outputs=("J", "A")),
    "two-sexes": Sketch({"F": 10, "M": 10}, until=24, runs=2, outputs=("F", "M")),
    "reserves": Sketch({"K": 60}, until=40, runs=1, outputs=("A", "B")),
    "reed-frost": Sketch({"p": 0.07}, until=10, runs=8),
    "wright-fisher": Sketch({"s": 0, "N": 30, "n": 15}, until=50, runs=5, guides=(30,)),
}


def picture(name: str) -> str:
    """Return the SVG of a model: a few runs over time, above a grey line at zero."""
    model = named(name)
    sketch = SKETCHES.get(name, Sketch())
    outputs = sketch.outputs or (model.outputs[model.shown],)
    columns = [model.outputs.index(output) for output in outputs]
    curves = sketch.runs * len(outputs) + sketch.mean
    scenario = Scenario.of(model, sketch.values, until=sketch.until, runs=sketch.runs)
    scenario = scenario.but(points=min(POINTS // curves, MOST_POINTS_IN_A_CURVE, scenario.points))

    runs = solve(scenario).paths[:, :, columns]  # run, time, output
    guides = [np.full(2, count) for count in sketch.guides]
    if sketch.mean:
        guides.append(solve(scenario, "lna").mean[:, columns[0]])
    top = max(curve.max() for curve in [runs, *guides])

    paths = [_path([np.zeros(2)], top, f'stroke="{GREY}" opacity=".6"', thickness=1)]
    if guides:
        paths.append(_path(guides, top, f'stroke="{GREY}" stroke-dasharray="8 7"', thickness=1.5))
    for output, colour in reversed(list(enumerate((BLUE, ORANGE)[: len(outputs)]))):  # blue goes on top
        paths.append(_path(list(runs[:, :, output]), top, f'stroke="{colour}"', thickness=1.5))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}">'
        f'<g transform="scale({1 / FINENESS})" fill="none" stroke-linejoin="round">{"".join(paths)}</g></svg>\n'
    )


def _path(curves: list[Floats], top: float, style: str, thickness: float) -> str:
    """Return one SVG element for some curves, each across the whole width, on a scale from zero to `top`."""
    commands = []
    for curve in curves:
        x = np.linspace(MARGIN, WIDTH - MARGIN, len(curve))
        y = HEIGHT - MARGIN - (HEIGHT - 2 * MARGIN) * curve / top
        points = np.round(FINENESS * np.column_stack([x, y])).astype(int)
        steps = " ".join(str(step) for step in np.diff(points, axis=0).ravel()).replace(" -", "-")
        commands.append(f"M{points[0, 0]} {points[0, 1]}l{steps}")
    return f'<path {style} stroke-width="{thickness * FINENESS:g}" d="{"".join(commands)}"/>'


if __name__ == "__main__":
    folder = ROOT / "assets" / "gallery"
    folder.mkdir(exist_ok=True)
    for model_name in sys.argv[1:] or built_in():
        size = (folder / f"{model_name}.svg").write_text(picture(model_name), "utf-8")
        print(f"{model_name}: {size} bytes")
