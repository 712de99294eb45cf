"""How a result shows itself in Jupyter."""

import html
import warnings
from typing import TYPE_CHECKING

from jaxcensor.errors import DataError, FitWarning

if TYPE_CHECKING:
    import pandas as pd


class Tabled:
    """A mixin for a result with a ``summary``. A notebook shows its repr, that table and any warnings."""

    if TYPE_CHECKING:

        def summary(self) -> "pd.DataFrame": ...

    def _table(self) -> "pd.DataFrame":
        """The table to show. A result whose summary is too wide overrides this."""
        return self.summary()

    def _repr_html_(self) -> str | None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                table = self._table().to_html(max_rows=60, na_rep="", float_format="{:.6g}".format)
            except DataError:  # a batch of results has no table, and Jupyter falls back on the repr
                return None
        notes = "".join(_paragraph(str(warning.message)) for warning in caught)
        return f'<div class="tex2jax_ignore mathjax_ignore">{_paragraph(repr(self))}{table}{notes}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"
