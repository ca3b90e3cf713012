"""This module passes tables to and from pandas, which is optional."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def frame(columns: Mapping[str, Any]) -> "DataFrame":
    """Return these columns as a frame, or raise an `ImportError` that says how to get pandas."""
    try:
        import pandas  # noqa: PLC0415  (it is optional)
    except ImportError as error:
        raise ImportError("to_frame() needs pandas, which is optional. Install it with: pip install pandas") from error
    return pandas.DataFrame(dict(columns))


def as_csv(table: "DataFrame | Series") -> bytes:
    """Return a frame as the content of a CSV file. Its index becomes a column, unless that only numbers the rows."""
    if not hasattr(table, "to_csv"):
        raise TypeError(f"The counts must be a file's path or a pandas DataFrame, and not {type(table).__name__}.")
    has_dates = table.index.dtype.kind == "M"
    keeps_index = table.ndim == 1 or has_dates or any(name is not None for name in table.index.names)
    return table.to_csv(index=keeps_index, lineterminator="\n").encode()
