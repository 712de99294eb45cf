"""``load``: open a file that ``save`` wrote. Nothing in it is imported, evaluated or unpickled."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax

from jaxcensor.errors import DataError, announce
from jaxcensor.families.model import Model
from jaxcensor.files.saved.document import decoded
from jaxcensor.files.saved.families import classes_given
from jaxcensor.files.saved.results import Malformed, member_of, result_from
from jaxcensor.files.saved.samples import lacking_schemes, schemes_in
from jaxcensor.schemes.base import Scheme


def _bytes_of(path: str) -> bytes:
    try:
        return Path(os.path.expanduser(path)).read_bytes()
    except OSError as error:
        raise DataError(f"this file cannot be read: {error.strerror}. Check its path.") from error


def _require_needed(family: object, model: type[Model]) -> None:
    """One class that has no part in the result was meant to change it, or belongs to another file."""
    if isinstance(family, type) and not issubclass(model, family):
        raise DataError(
            f"this is a result for {model.__name__}, not for {family.__name__}. Load it without family=. "
            "To fit another family, give the loaded result's sample to jc.fit."
        )


def _without_schemes(lacking: list[str], were_given: bool) -> str:
    """A caveat, unless none is lacking."""
    if not lacking:
        return ""
    names = " and ".join(dict.fromkeys(lacking))
    if were_given:
        raise DataError(f"the sample's scheme was {names}, which is not among those given. Give it as it was.")
    return (
        f"The sample was loaded without its scheme, {names}, which is code of your own. The estimates are unchanged, "
        "but a bootstrap, or anything else that draws new samples, will not follow it. Give it to jc.load as scheme=."
    )


def load(
    path: str | os.PathLike[str],
    family: type[Model] | Sequence[type[Model]] | None = None,
    *,
    scheme: Scheme | Sequence[Scheme] | None = None,
) -> Any:
    """Load a fit or a posterior that ``jc.save`` wrote. It answers as it did before, and nothing is fitted again.

    No code is run from the file. One that is damaged, or of a newer version of the format, gives a ``DataError``.

    Args:
        path: The file.
        family: A family or a model of your own that the result needs: that class, or the whole class made of it, or a
            list of several. One with other parameters or another formula is refused.
        scheme: A scheme of your own that the sample had, with the same arguments, or a list of several. Without it the
            sample is loaded as plain data, with a ``FitWarning``.

    Returns:
        A ``Fit`` or a ``Posterior``, whose ``sample`` holds the data.

    >>> import tempfile
    >>> import jaxcensor as jc
    >>> class Constant(jc.Family):
    ...     rate: jc.Positive
    ...
    ...     def cumhazard(self, t):
    ...         return self.rate * t
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jc.save(jc.fit(Constant, jc.Sample.complete([1.0, 2.0, 3.0])), f"{folder}/fit.json")
    ...     kept = jc.load(f"{folder}/fit.json", family=Constant)
    >>> print(round(kept.params["rate"], 6), kept.sample)
    0.5 <Sample of 3 units, 3 failed>
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f'load takes the path of a file, such as "fit.json", not {path!r}.')
    families, schemes, name = classes_given(family), schemes_in(scheme), os.fspath(path)
    try:
        content = decoded(_bytes_of(name))
        with jax.core.eval_context():
            result = result_from(content, families, schemes)
            if not content["family"]["own"]:
                _require_needed(family, type(member_of(result)))
        caveat = _without_schemes(lacking_schemes(content["sample"], schemes), bool(schemes))
    except Malformed as error:
        remedy = "If a later release saved it, upgrade jaxcensor. Otherwise it is damaged: restore it from a copy."
        raise DataError(f"this file holds no result that can be loaded: {error} {remedy}", file=name) from None
    except DataError as error:
        raise DataError(str(error), file=name) from error.__cause__
    announce([caveat])
    return result
