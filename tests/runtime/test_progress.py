import io
import sys
import time

import pytest

import jaxcensor as jc
from jaxcensor.runtime import progress as line
from jaxcensor.runtime.call import compiling, progress, public_call


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


def shows(stream, text):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)
    return text in stream.getvalue()


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_compiling_and_counts_are_shown_and_then_wiped(monkeypatch, kind):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    monkeypatch.setattr(line, "DELAY", 0.0)
    with public_call():
        with compiling():
            assert shows(stream, "jaxcensor: compiling")
        with progress("rank", 21, "family") as advance:
            advance(4)
            assert shows(stream, "4/21")
    assert stream.getvalue().split("\r")[-2].isspace()


def test_a_long_call_with_nothing_to_compile_or_count_is_shown(monkeypatch):
    jc.Exponential(1.0).sf(1.0)
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    monkeypatch.setattr(line, "DELAY", 0.0)
    with public_call():
        jc.Exponential(1.0).sf(1.0)
        assert shows(stream, "jaxcensor: computing")


@pytest.mark.parametrize(("kind", "delay"), [(io.StringIO, 0.0), (Terminal, 1000.0)])
def test_a_file_or_a_short_call_gets_nothing(monkeypatch, kind, delay):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    monkeypatch.setattr(line, "DELAY", delay)
    with progress("rank", 21):
        time.sleep(0.05)
    assert stream.getvalue() == ""
