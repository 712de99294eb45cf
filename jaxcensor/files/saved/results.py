"""The whole content of a file: a fit or a posterior, with its family and its sample."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from jaxcensor.bayes.result import Posterior, model_of, nodes_of
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit
from jaxcensor.families.model import Model
from jaxcensor.files.saved.families import WrongClass, families_from, family_content, own_classes
from jaxcensor.files.saved.fits import fit_content, fit_from
from jaxcensor.files.saved.posteriors import posterior_content, posterior_from
from jaxcensor.files.saved.probes import probes_content, probes_from
from jaxcensor.files.saved.samples import sample_content, sample_from
from jaxcensor.files.saved.values import Plain, meaning_of
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import to_host
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.schemes.queries import checked_sample

_READERS: dict[str, Callable[..., Fit | Posterior]] = {"fit": fit_from, "posterior": posterior_from}


class Malformed(DataError):
    """The content is not that of any result."""


def member_of(result: Fit | Posterior) -> Model:
    """The estimate, or the model at a posterior's heaviest node."""
    if isinstance(result, Fit):
        return to_host(result.dist)
    return take(to_host(model_of(result)), np.argmax(np.asarray(nodes_of(result).log_weights)))


def result_content(result: Fit | Posterior) -> Plain:
    """A single result as plain data."""
    member, sample = member_of(result), checked_sample(result.sample, "save")
    return {
        "kind": "fit" if isinstance(result, Fit) else "posterior",
        "family": family_content(type(member)),
        "probes": probes_content(member, sample) if own_classes(type(member)) else [],
        "result": fit_content(result) if isinstance(result, Fit) else posterior_content(result),
        "sample": sample_content(sample),
    }


@contextmanager
def _reading() -> Iterator[None]:
    """Turn whatever odd content leads to into one error."""
    try:
        yield
    except WrongClass:
        raise
    except DataError as error:
        raise Malformed(str(error)) from None
    except KeyError as error:
        raise Malformed(f"it lacks the key {error}.") from None
    except (AttributeError, IndexError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise Malformed(f"a value has the wrong form ({error}).") from None


def _model(content: Plain, sample: Sample, given: Sequence[type[Model]]) -> type[Model]:
    with _reading():
        models = list(families_from(content["family"], given))
        probes = probes_from(content["probes"], models[0])
    for model in models:  # A fault in a user's code is not the file's, so this is outside.
        if all(probe.holds_for(model, sample) for probe in probes):
            return model
    names = " or ".join(each.__name__ for each in own_classes(models[0]))
    raise WrongClass(
        f"{names} does not compute what the class that was saved did: the log-likelihood or the cumulative hazard "
        "differs. Give the class as it was, or fit again with this one."
    )


def result_from(content: Plain, families: Sequence[type[Model]], schemes: Sequence[Scheme]) -> Fit | Posterior:
    """The inverse of ``result_content``, with the user's own classes and schemes to choose from."""
    with _reading():
        reader, sample = meaning_of(content["kind"], _READERS, "kind"), sample_from(content["sample"], schemes)
    model = _model(content, sample, families)
    with _reading():
        return reader(content["result"], model, sample)
