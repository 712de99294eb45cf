"""How a result shows itself in Jupyter."""

import html
import warnings
from typing import Any

from jaxcensor.errors import DataError, FitWarning


class Tabled:
    """A result that has a ``summary``. In a notebook it is shown as its repr, that table and any caveats."""

    def _table(self) -> Any:
        return self.summary()  # type: ignore[attr-defined]

    def _repr_html_(self) -> str | None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                table = self._table().to_html(max_rows=60, na_rep="", float_format="{:.6g}".format)
            except DataError:  # a batch of results has no table, and Jupyter falls back on the repr
                return None
        heading, *notes = (f"<p>{html.escape(str(text))}</p>" for text in (repr(self), *(w.message for w in caught)))
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}{"".join(notes)}</div>'
