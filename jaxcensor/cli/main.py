"""Run a command, and turn what goes wrong into a message and an exit status. JAX loads only once there is work."""

import gc
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from jaxcensor.cli import advice
from jaxcensor.cli.arguments import parser
from jaxcensor.cli.cache import compilation_cache
from jaxcensor.cli.output import warn
from jaxcensor.errors import DataError, FitWarning

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


@contextmanager
def _relaying_warnings(translate: advice.Translator) -> Iterator[None]:
    """Each goes to standard error once, with no line of source."""
    said = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := translate(str(message))) not in said:
            said.add(text)
            warn(text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        yield


def _interruption(arguments: Namespace) -> str:
    return "interrupted." + " The same command goes on from here." * bool(getattr(arguments, "out", None))


@contextmanager
def _owning_the_process(arguments: Namespace) -> Iterator[None]:
    """Settings for the whole process, which a caller of ``main`` from Python is spared."""

    def stop(*_: object) -> None:
        # A KeyboardInterrupt would wait for every thread's block, and is lost if it lands in JAX's collector hook.
        try:
            os.write(2, ("\n" * os.isatty(2) + f"jaxcensor: {_interruption(arguments)}\n").encode())
        finally:
            os._exit(INTERRUPTED)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.disable()  # what the imports make lives to the end, so searching it for garbage is time lost
    import_module(f"jaxcensor.cli.{arguments.command}")
    gc.freeze()
    gc.enable()
    with compilation_cache():
        yield
    gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    """With no ``argv`` this is the program itself, which keeps a compilation cache and handles Ctrl-C."""
    arguments = parser().parse_args(argv)
    translate = advice.in_keys if arguments.command == "simulate" else advice.in_flags
    try:
        with ExitStack() as stack:
            stack.enter_context(_relaying_warnings(translate))
            if argv is None:
                stack.enter_context(_owning_the_process(arguments))
            status = import_module(f"jaxcensor.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
        return status
    except DataError as error:
        warn(str(error).removesuffix(error.cause) + translate(error.cause))
    except BrokenPipeError:  # the reader left, as head does; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        warn(f"{error.filename or 'cannot write'}: {error.strerror}" if error.strerror else str(error))
    except MemoryError as error:
        warn(f"this does not fit in memory. {translate(str(error))}")
    except KeyboardInterrupt:
        warn(_interruption(arguments))
        return INTERRUPTED
    return BAD_INPUT
