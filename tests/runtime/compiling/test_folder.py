import os
import sys

import jax
import pytest

from jaxcensor.cli.cache import compilation_cache, private_folder


@pytest.mark.skipif(sys.platform == "win32", reason="it has another variable")
def test_the_usual_folder_and_turning_it_off(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXCENSOR_CACHE", "off")
    assert private_folder() is None
    assert not any(tmp_path.iterdir())
    monkeypatch.delenv("JAXCENSOR_CACHE")
    assert private_folder() == tmp_path.resolve() / "jaxcensor"


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX modes")
def test_a_folder_that_others_can_reach_is_refused(capsys, monkeypatch, tmp_path):
    (folder := tmp_path / "cache").mkdir()
    folder.chmod(0o777)
    (planted := folder / "entry").touch()
    assert private_folder() is None
    assert "other users have access" in capsys.readouterr().err
    assert folder.stat().st_mode & 0o777 == 0o777

    planted.unlink()
    assert private_folder().stat().st_mode & 0o777 == 0o700
    monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    assert private_folder() is None
    assert "another user" in capsys.readouterr().err


@pytest.mark.parametrize("own", [{"jax_compilation_cache_dir": "mine"}, {"jax_enable_compilation_cache": False}])
def test_a_users_own_setting_is_left_alone(monkeypatch, tmp_path, own):
    settings, changed = {**jax.config.values, "jax_compilation_cache_dir": None, **own}, {}
    monkeypatch.setattr(type(jax.config), "values", settings)
    monkeypatch.setattr(jax.config, "update", changed.__setitem__)
    with compilation_cache():
        assert not changed
    assert not (tmp_path / "cache").exists()
