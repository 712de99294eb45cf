"""The check that a prior names the right parameters."""

from collections.abc import Collection

from jaxcensor.errors import DataError, unknown
from jaxcensor.families.specification import ParameterSpec


def check_names(
    spec: ParameterSpec, fixed: Collection[str], given: Collection[str], others: Collection[str] = ()
) -> None:
    """Every free parameter is ``given`` a prior, and nothing else is but the ``others``."""
    for name in given:
        if name in fixed:
            raise DataError(f"{name} is fixed, so it takes no prior.")
        if name not in spec.names and name not in others:
            raise unknown(f"{spec.name} parameter in the prior:", name, spec.names)
    if missing := spec.free([*fixed, *given]):
        raise DataError(f"there is no prior for {' and '.join(missing)}. Give one, or hold it with fixed=.")
