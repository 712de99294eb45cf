"""Damaged, newer and foreign files, what cannot be saved, and saves that fail."""

import errno
import json
import os
import re
from functools import reduce
from operator import getitem

import jax
import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.files.saved.document import encoded, is_saved

SAMPLE = jc.Sample.progressive([1.0, 2.5, 6.0], [0, 0, 2])


@pytest.fixture(scope="module")
def fit():
    return jc.fit(jc.Exponential, SAMPLE)


@pytest.fixture
def path(fit, tmp_path):
    jc.save(fit, tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_any_changed_digit_is_an_error_or_changes_nothing(fit, path):
    """The last of a float's 17 digits can change and leave the same float."""
    text, errors = path.read_text(), []
    for digit in re.finditer(r"\d", text):
        path.write_text(f"{text[: digit.start()]}{(int(digit[0]) + 5) % 10}{text[digit.end() :]}")
        try:
            assert jc.load(path) == fit
        except jc.DataError as error:
            errors.append(str(error))
    assert len(errors) > 90
    assert all(re.search("fit.json: this file (is damaged|has version 6)", error) for error in errors)


def test_a_file_that_is_cut_short(path):
    data = path.read_bytes()
    for size in range(30, len(data) - 1, 37):
        path.write_bytes(data[:size])
        assert is_saved(path)
        with pytest.raises(jc.DataError, match=r"damaged.*Restore it"):
            jc.load(path)


def test_a_newer_version_says_to_upgrade(path):
    path.write_text('{"format": "jaxcensor-result", "version": 2, "all": "different"}')
    assert is_saved(path)
    with pytest.raises(jc.DataError, match=r"version 2.*newer.*Upgrade jaxcensor"):
        jc.load(path)


def test_other_spacing_and_line_endings_are_no_damage(fit, path):
    path.write_bytes(json.dumps(json.loads(path.read_text()), indent=4).replace("\n", "\r\n").encode("utf-8-sig"))
    assert is_saved(path)
    assert jc.load(path) == fit


@pytest.mark.parametrize(
    "data", [b"", b"time,event\n1,1\n", b'{"a": 1}', b"[1]", b"\x80\x04\x95\xff", b"[" * 10**5], ids=len
)
def test_a_file_of_another_kind(path, data):
    path.write_bytes(data)
    assert not is_saved(path)
    with pytest.raises(jc.DataError, match=r"not a file that jc\.save wrote"):
        jc.load(path)


def test_what_is_no_file(tmp_path):
    assert not any(map(is_saved, ["-", tmp_path, tmp_path / "missing.json"]))
    with pytest.raises(jc.DataError, match=r"missing\.json: this file cannot be read"):
        jc.load(tmp_path / "missing.json")
    with pytest.raises(jc.DataError, match="takes the path"):
        jc.load(3)


def nested(depth):
    return reduce(
        lambda tree, _: {"kind": "inverted", "of": [tree]}, range(depth), {"kind": "catalogue", "name": "gamma"}
    )


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("family tree name", "os.system", "unknown family 'os.system'"),
        ("family tree name", "weibull", "parameters are not those of Weibull"),
        ("family tree", nested(30), "more than 20 deep"),
        ("family tree", {"kind": "mixture", "of": [nested(0)] * 500}, "more than 200 parts"),
        ("sample kind", "__class__", "unknown kind of sample"),
        ("sample scheme", {"kind": "later"}, "unknown scheme 'later'"),
        ("sample scheme", {"kind": "type-ii", "n": 10**13, "m": 10**13}, "could not have produced"),
        ("sample removed", [0, 0, -1], "whole number"),
        ("sample times", [1, None, 3], "where a number should"),
        ("sample causes", {"wear": [2, 0, 0]}, "at most 1"),
        ("result params", {"scale": -1}, "must be positive"),
        ("result covariance_factor", [[1], [2]], "2 entries where 1"),
        ("result", {}, "lacks the key"),
        ("sample", 7, "wrong form"),
    ],
)
def test_content_that_is_no_result_is_refused_whatever_its_checksum(path, place, value, words):
    content, (*outer, key) = json.loads(path.read_text())["content"], place.split()
    reduce(getitem, outer, content)[key] = value
    path.write_bytes(encoded(content))
    with pytest.raises(jc.DataError, match=f"fit.json: this file holds no result.*{words}"):
        jc.load(path)


def test_only_a_single_result_is_saved(fit, path, x64):
    before = path.read_bytes()
    post = jc.Posterior.from_draws(jc.Exponential, SAMPLE, {"scale": np.arange(1.0, 11)})
    for other in SAMPLE, fit.dist, "fit.json":
        with pytest.raises(jc.DataError, match=r"takes the result of jc\.fit"):
            jc.save(other, path)
    for result in fit, post:
        with pytest.raises(jc.DataError, match="an array of results"):
            jc.save(jax.tree.map(lambda leaf: np.stack([leaf, leaf]), result), path)
        with pytest.raises(jc.DataError, match="inside jit"):
            jax.eval_shape(lambda result: jc.save(result, path), result)
    assert path.read_bytes() == before


def test_a_sample_that_would_not_load_is_not_saved(tmp_path):
    unchecked = jax.tree.map(lambda leaf: -leaf if leaf[-1] == 2 else leaf, SAMPLE)
    post = jc.Posterior.from_draws(jc.Exponential, unchecked, {"scale": np.arange(1.0, 11)})
    with pytest.raises(jc.DataError, match=r"would not load.*whole number"):
        jc.save(post, tmp_path / "post.json")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_earlier_file_whole(fit, path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(jc.DataError, match="No space left"):
        jc.save(fit, path)
    assert (path.read_text(), list(path.parent.iterdir())) == ("earlier", [path])


def test_a_path_that_cannot_be_written(fit, tmp_path):
    with pytest.raises(jc.DataError, match=r"fit\.json: this file cannot be written"):
        jc.save(fit, tmp_path / "missing" / "fit.json")
    with pytest.raises(jc.DataError, match="a folder"):
        jc.save(fit, tmp_path)
