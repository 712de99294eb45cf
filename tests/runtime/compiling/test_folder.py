import os
import sys

import jax
import pytest

from jaxcensor.cli import main
from jaxcensor.runtime.compiling import disk
from jaxcensor.runtime.compiling.folder import private_folder


@pytest.fixture(autouse=True)
def _cache_away_from_home(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXCENSOR_CACHE", str(tmp_path / "cache"))


@pytest.mark.skipif(sys.platform == "win32", reason="it has another variable")
def test_the_usual_folder_and_turning_it_off(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXCENSOR_CACHE", "off")
    assert private_folder() == (None, "")
    assert not any(tmp_path.iterdir())
    monkeypatch.delenv("JAXCENSOR_CACHE")
    assert private_folder() == (tmp_path.resolve() / "jaxcensor", "")


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX modes")
def test_a_folder_that_others_can_reach_is_refused(monkeypatch, tmp_path):
    (folder := tmp_path / "cache").mkdir()
    folder.chmod(0o777)
    (planted := folder / "entry").touch()
    found, refusal = private_folder()
    assert found is None
    assert "other users have access" in refusal
    assert folder.stat().st_mode & 0o777 == 0o777

    planted.unlink()
    assert private_folder()[0].stat().st_mode & 0o777 == 0o700
    monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    found, refusal = private_folder()
    assert found is None
    assert "another user" in refusal


@pytest.mark.parametrize("own", [{"jax_compilation_cache_dir": "mine"}, {"jax_enable_compilation_cache": False}])
def test_a_users_own_setting_is_left_alone(monkeypatch, tmp_path, own):
    settings, changed = {**jax.config.values, "jax_compilation_cache_dir": None, **own}, {}
    monkeypatch.setattr(type(jax.config), "values", settings)
    monkeypatch.setattr(jax.config, "update", changed.__setitem__)
    main._use_the_cache()
    assert not changed
    assert not disk.is_enabled()
    assert not (tmp_path / "cache").exists()
