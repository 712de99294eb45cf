"""Run a command, and turn what goes wrong into a message and an exit status. JAX loads only once there is work."""

import gc
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from importlib import import_module
from types import ModuleType

from jaxcensor.cli import advice
from jaxcensor.cli.arguments import parse
from jaxcensor.cli.output import BAD_INPUT, BROKEN_PIPE, INTERRUPTED, Pipe, warn
from jaxcensor.errors import DataError, FitWarning

_STDERR = 2  # the file descriptor


def _use_the_cache() -> None:
    """A user who has set up JAX's own cache, or turned it off, keeps that."""
    import jax

    from jaxcensor.runtime.compiling.disk import use_folder
    from jaxcensor.runtime.compiling.folder import private_folder

    settings = jax.config.values
    if settings["jax_compilation_cache_dir"] is None and settings["jax_enable_compilation_cache"]:
        folder, refusal = private_folder()
        use_folder(folder)
        if refusal:
            warn(refusal)


def _subcommand(arguments: Namespace) -> ModuleType:
    return import_module(f"jaxcensor.cli.commands.{arguments.command}")


@contextmanager
def _relaying_warnings(translate: advice.Translator, shown: list[str]) -> Iterator[None]:
    """Print each warning to standard error once, with no line of source, and add it to those ``shown``."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.append(str(message))
            warn(translate(str(message)))

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        yield


def _interrupted_message(arguments: Namespace) -> str:
    resumes = getattr(arguments, "out", None)
    return "interrupted. The same command goes on from here." if resumes else "interrupted."


@contextmanager
def _process_settings(arguments: Namespace) -> Iterator[None]:
    """Set up Ctrl-C, the garbage collector and the compilation cache.

    These hold for the whole process, so a caller of ``main`` from Python is spared them.
    """

    def stop(*_: object) -> None:
        # A KeyboardInterrupt would wait for every thread's block, and is lost if it lands in JAX's collector hook.
        try:
            new_line = "\n" if os.isatty(_STDERR) else ""
            os.write(_STDERR, f"{new_line}jaxcensor: {_interrupted_message(arguments)}\n".encode())
        finally:
            os._exit(INTERRUPTED)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.disable()  # what the imports make lives to the end, so searching it for garbage is time lost
    _subcommand(arguments)
    gc.freeze()
    gc.enable()
    _use_the_cache()
    yield
    gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status.

    With no ``argv`` this is the program itself, which keeps a compilation cache and handles Ctrl-C.
    """
    arguments = parse(argv)
    arguments.warnings = []  # for a report to repeat
    translate = advice.in_study_keys if arguments.command == "simulate" else advice.in_flags
    settings = _process_settings(arguments) if argv is None else nullcontext()
    try:
        with _relaying_warnings(translate, arguments.warnings), settings, redirect_stdout(Pipe(sys.stdout)):
            status = _subcommand(arguments).run(arguments)
            sys.stdout.flush()
        return status
    except DataError as error:
        warn(str(error).removesuffix(error.cause) + translate(error.cause))
    except BrokenPipeError:  # the reader left, as head does; Python would complain again when it flushes at exit
        with suppress(io.UnsupportedOperation), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        warn(f"{error.filename or 'cannot write'}: {error.strerror}" if error.strerror else str(error))
    except MemoryError as error:
        warn(f"this does not fit in memory. {translate(str(error))}")
    except KeyboardInterrupt:
        warn(_interrupted_message(arguments))
        return INTERRUPTED
    return BAD_INPUT
