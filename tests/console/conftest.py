import pytest


@pytest.fixture(autouse=True)
def plain_server(monkeypatch):
    """No token from the environment, no wait on closing, and no answer lost to a busy machine."""
    monkeypatch.delenv("FLEETREE_TOKEN", raising=False)
    monkeypatch.setattr("fleetree.console.server._LAST_LOOK", 0)
    monkeypatch.setattr("fleetree.console.controls._PATIENCE", 60)
