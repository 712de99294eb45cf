"""``--scheduler``: connect to a Dask cluster that is already running."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from jaxcensor.cli.output import warn
from jaxcensor.errors import DataError

if TYPE_CHECKING:
    from distributed import Client

_TIMEOUT = 10  # seconds


@contextmanager
def connected(address: str | None) -> Iterator["Client | None"]:
    """A Dask ``Client``, which is closed when the block ends, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except OSError:
        raise DataError(f"no Dask scheduler answered at {address!r}. Check the address, and that it runs.") from None
    except (ValueError, TypeError) as error:
        raise DataError(f"cannot use {address!r} as a scheduler's address, such as tcp://host:8786: {error}") from None
    with closing(client):
        if not client.nthreads():
            warn("the scheduler has no workers yet, so the study waits for one.")
        try:
            yield client
        except CancelledError:
            remedy = "With --out, the same command goes on from where it stopped."
            raise DataError(f"the scheduler at {address!r} dropped the work, or went away. {remedy}") from None
