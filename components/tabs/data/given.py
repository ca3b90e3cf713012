"""This module reads what the Data tab is given: the counts, and what is to be fitted to them.

The counts are a published example that the link names, or a visitor's own file, which comes with each request.
"""

from contextlib import suppress
from dataclasses import replace
from hashlib import blake2b

from components.drawing.view import View, per_view
from components.messages import Upload
from core.formats import files, link
from core.formats.counts.census import Census, read_census
from core.formats.counts.table import Table, read_table
from core.ground.errors import InputError, NotApplicableError
from core.hosting import solvers
from core.inference import overshoot
from core.inference.counting import ALLOWED, COUNT_CV, COUNT_P, EXACTLY, KINDS, Counting
from core.inference.examples import KEY, Example, examples
from core.inference.likelihood import ENVIRONMENT_SD, ENVIRONMENT_TIME
from core.inference.optimum import fittable
from core.inference.sources import Setting
from core.inference.steps.times import in_whole_steps
from core.inference.steps.totals import check_not_a_total
from core.model.catalog import as_query
from core.scenario import Scenario

COMPLETE = "complete"  # a choice in the menu of counting error, beside its kinds

# These are defaults for counting error, and a fit starts from them too, since they lie away from the bounds.
_TYPICAL_SHARE_SEEN = 0.8
_TYPICAL_COUNTING_CV = 0.1


def example(view: View) -> Example | None:
    """Return the published example that the link names, if it names one."""
    if KEY not in view.query:
        return None
    names = list(examples())
    return examples()[names[view.options.choice(KEY, names)]]


def has_counts(view: View) -> bool:
    """Return whether there is an example or an uploaded file, readable or not."""
    return example(view) is not None or upload(view).file is not None


def upload(view: View) -> Upload:
    """Return the file and the choices that the browser sent for this tab, which are blank if it sent none."""
    return view.upload or Upload()


def table(view: View) -> Table:
    """Return the cells of the example or of the uploaded file, before any column is given a meaning."""
    published = example(view)
    if published:
        return read_table(published.table.encode())
    content = files.uploaded(upload(view).file or "")
    sheet = upload(view).choices.sheet
    return solvers.job(read_table, content, sheet, key=(blake2b(content).hexdigest(), sheet)).result()


def read(view: View) -> Census:
    """Read the table with the choices that have been made, or raise an `InputError` that says what is wrong with it."""
    model = view.model
    found = as_written(view)
    if model.kind == "map":
        in_whole_steps(found, model.time_unit)  # this refuses times that the model does not have
        check_not_a_total(model, found, view.options.species)
    return found


@per_view
def as_written(view: View) -> Census:
    """Do as `read` does, without asking whether the model can be fitted to such counts."""
    model = view.model
    continuous = [name for name in model.species if not model.is_count(name)]
    found = read_census(table(view), upload(view).choices, model.species, view.options.species, continuous)
    return replace(found, is_complete=is_complete(view))


@per_view
def census(view: View) -> Census:
    """Return the counts as series over time.

    If there are none that can be read, this raises NotApplicableError with what to do first. The later steps then
    show only that, while the first shows what is wrong.
    """
    if not has_counts(view):
        raise NotApplicableError("First choose some counts, in step 1.")
    try:
        return read(view)
    except InputError:
        raise NotApplicableError("First settle how the counts are to be read, in step 1.") from None


def can_be_read(view: View) -> bool:
    """Return whether there are counts, and they can be read with the choices that have been made."""
    try:
        census(view)
    except NotApplicableError:
        return False
    return True


def is_complete(view: View) -> bool:
    """Return whether the user has said that every individual was counted, which rules out counting error."""
    return view.query.get("view.counting") == COMPLETE


def counting(view: View) -> Counting:
    """Return the kind of counting error that the link chooses, with its share seen and its cv where it has them."""
    if is_complete(view):
        return EXACTLY
    kind = KINDS[view.options.choice("view.counting", (*KINDS, COMPLETE))]
    defaults = {COUNT_P: _TYPICAL_SHARE_SEEN if kind == "binomial" else 1.0, COUNT_CV: _TYPICAL_COUNTING_CV}
    values = [view.options.number(f"view.{name}", name, ALLOWED[name], defaults[name]) for name in Counting(kind).names]
    return Counting(kind, *values)


def ticked(view: View) -> list[str]:
    """Return the names of the values to fit.

    They are those that the user has ticked, or else those that the example lists, or else the model's first two rates.
    """
    model = view.model
    requested = upload(view).free
    published = example(view)
    if requested is None and published and published.link["model"] == model.name:
        requested = published.free
    if requested is None:
        return [name for name in model.parameters if model.control(name).group == "rates"][:2]
    return [name for name in fittable(view.scenario, counting(view)) if name in requested]


@per_view
def to_fit(view: View) -> Setting | None:
    """Return the scenario, the free values and the counting error to fit, or None if this model has no fit asked for.

    Free values start where they were when Fit was pressed, so that applying the result does not refit. An example is
    fitted from its own values, until something else is ticked.
    """
    free = ticked(view)
    counting_error = counting(view)
    if COUNT_P in free:
        counting_error = counting_error._replace(p=_TYPICAL_SHARE_SEEN)
    if COUNT_CV in free:
        counting_error = counting_error._replace(cv=_TYPICAL_COUNTING_CV)

    link_at_start = upload(view).fit_from
    published = example(view)
    if link_at_start is None and published and upload(view).free is None:
        link_at_start = as_query(published.link)
    if not link_at_start:
        return None
    with suppress(InputError):
        start = link.read(link_at_start)
        if start.model == view.model:
            return Setting(_with_free_values_from(start, view.scenario, free), free, counting_error)
    return None


def _with_free_values_from(start: Scenario, current: Scenario, free: list[str]) -> Scenario:
    """Return the current scenario with each free value, the environment's included, put back to that in `start`."""
    scenario = current.but({name: start.values[name] for name in free if name in start.values})
    noise = scenario.environment
    noise_at_start = start.environment
    if noise and noise_at_start and noise.parameter == noise_at_start.parameter:
        sd = noise_at_start.sd if ENVIRONMENT_SD in free else noise.sd
        beta = noise_at_start.beta if ENVIRONMENT_TIME in free else noise.beta
        scenario = scenario.but(environment=(noise.parameter, sd, beta))
    return scenario


def overshoot_warning(view: View, is_explained: bool = False) -> str | None:
    """Return the warning that overshoot is a rival account of these counts, unless the fitted model explains them."""
    if is_explained:
        return None
    found = census(view)
    key = (found.key, found.time_name, view.model.text, view.model.is_constant)
    return view.fetch.now(overshoot.warning, view.scenario, found, key=key)


def key_of(setting: Setting, found: Census) -> object:
    """Return a cache key that holds all that a fit of this setting to the census `found` depends on."""
    return setting.scenario.rates_key, setting.scenario.start.tolist(), found.key, setting.free, setting.counting
