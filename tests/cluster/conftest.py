import pytest

from tests.cluster.slurm import running_slurm, why_no_slurm
from tests.sweep.inline import computed

__all__ = ["computed"]


@pytest.fixture(scope="session")
def slurm_conf():
    if reason := why_no_slurm():
        pytest.skip(reason)
    with running_slurm() as conf:
        yield conf


@pytest.fixture
def slurm(slurm_conf, monkeypatch, tmp_path):
    """A real SLURM, to which the commands of this test go."""
    monkeypatch.setenv("SLURM_CONF", slurm_conf)
    monkeypatch.chdir(tmp_path)
