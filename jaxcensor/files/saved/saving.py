"""``save``: write a fit or a posterior to a file, whole or not at all."""

import os
from pathlib import Path

import jax

from jaxcensor.bayes.result import Posterior, nodes_of
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit, is_single
from jaxcensor.files.saved.document import encoded
from jaxcensor.files.saved.results import Malformed, member_of, result_content, result_from
from jaxcensor.files.saved.samples import schemes_in
from jaxcensor.files.saved.values import Plain
from jaxcensor.runtime.precision import traced
from jaxcensor.studies.storage.store import write_whole


def _require_single(result: object) -> None:
    if not isinstance(result, Fit | Posterior):
        raise DataError(
            f"save takes the result of jc.fit or jc.posterior and then a path, not a {type(result).__name__}."
        )
    if traced(result):
        raise DataError("a result cannot be saved inside jit, vmap or grad. Return it, and save it outside.")
    if not (is_single(result) if isinstance(result, Fit) else nodes_of(result).log_weights.ndim == 1):
        raise DataError("this is an array of results. Save each, as in jax.tree.map(lambda x: x[i], results).")


def _require_loads(content: Plain, result: Fit | Posterior) -> None:
    """A sample that was made under a transform has had no checks, and must not fail them only when it is loaded."""
    try:
        again = result_from(content, [type(member_of(result))], schemes_in(result.sample.scheme))
    except Malformed as error:
        raise DataError(f"this result cannot be saved, since it would not load: {error}") from None
    if again.sample != result.sample:
        raise DataError("this sample would not load as it is. Make it outside jit and vmap, fit again and save that.")


def save(result: Fit | Posterior, path: str | os.PathLike[str]) -> None:
    """Save a fit or a posterior, with its sample, as a JSON file that ``jc.load`` opens in this and any later release.

    The file is written under another name and then renamed, so a failure leaves any earlier file as it was. It holds
    no code. A class of your own is saved by its name, and you give it again when you load.

    Args:
        result: What ``jc.fit`` or ``jc.posterior`` gave, for one sample.
        path: The file to write. One that exists is replaced.

    >>> import tempfile
    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     jc.save(fit, f"{folder}/fit.json")
    ...     jc.load(f"{folder}/fit.json")
    <Fit of Exponential: scale=3, loglik -6.29584>
    """
    _require_single(result)
    if not isinstance(path, str | os.PathLike):
        raise DataError(f'save takes the path of a file, such as "fit.json", not {path!r}.')
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise DataError('this is a folder or a device. Name a file, such as "fit.json".', file=os.fspath(path))
    with jax.core.eval_context():
        content = result_content(result)
        _require_loads(content, result)
    data = encoded(content)
    try:
        write_whole(target, lambda file: file.write(data))
    except OSError as error:
        cause = f"this file cannot be written: {error.strerror}. Check its folder, or save it elsewhere."
        raise DataError(cause, file=os.fspath(path)) from error
