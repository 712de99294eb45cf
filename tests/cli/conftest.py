import pytest


@pytest.fixture(autouse=True)
def _cache_away_from_home(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXCENSOR_CACHE", str(tmp_path / "cache"))
