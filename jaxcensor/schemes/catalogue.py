"""The built-in schemes, by the names that study files and manifests use."""

import inspect
from typing import Any

import numpy as np

from jaxcensor.schemes.kinds.adaptive import AdaptiveProgressive, BinomialRemovals
from jaxcensor.schemes.kinds.generalized import FirstFailure, GeneralizedOrder, PfeiferRecords, Records, SequentialOrder
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import Complete, Progressive, TypeII
from jaxcensor.schemes.kinds.timed import ProgressiveHybrid, ProgressiveTypeI, TypeI
from jaxcensor.schemes.scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {
    "complete": Complete,
    "type-ii": TypeII,
    "progressive": Progressive,
    "progressive-interval": ProgressiveInterval,
    "generalized-order": GeneralizedOrder,
    "sequential-order": SequentialOrder,
    "records": Records,
    "pfeifer-records": PfeiferRecords,
    "first-failure": FirstFailure,
    "type-i": TypeI,
    "progressive-type-i": ProgressiveTypeI,
    "progressive-hybrid": ProgressiveHybrid,
    "adaptive-progressive": AdaptiveProgressive,
    "binomial-removals": BinomialRemovals,
}


def described(scheme: Scheme) -> dict[str, Any]:
    """Its kind and its arguments, as plain data."""
    kind = next((name for name, cls in SCHEMES.items() if cls is type(scheme)), type(scheme).__name__)
    names = inspect.signature(type(scheme)).parameters
    return {"kind": kind, **{name: np.asarray(vars(scheme)[name]).tolist() for name in names}}
