import pytest


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """A download fails before it opens a socket, unless the test starts a server of its own."""
    monkeypatch.setattr("networks.inputs.datasets.us.HOST", "nowhere://")
