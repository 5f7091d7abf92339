"""Random models from the whole language give what a slow, obvious interpreter gives."""

import subprocess
import sys

import pytest

from tests.kernels.rules.random_models import assert_close, assert_exact
from tests.support import ROOT, environment


@pytest.mark.parametrize("first", range(0, 100, 50))
def test_deterministic_models_agree_exactly(first):
    for seed in range(first, first + 50):
        assert_exact(seed)


def test_they_agree_beyond_the_last_page_of_a_calendar():
    for seed in (2, 5):
        assert_exact(seed, days=1100)


@pytest.mark.parametrize("first", range(0, 30, 10))
def test_random_models_agree_in_distribution(first):
    for seed in range(first, first + 10):
        assert_close(seed)


@pytest.mark.slow
def test_no_index_leaves_its_array(tmp_path):
    checked = environment(NUMBA_BOUNDSCHECK="1", NUMBA_OPT="1", NUMBA_CACHE_DIR=str(tmp_path))
    command = [sys.executable, "-m", "tests.kernels.rules.random_models", "20", "40"]
    done = subprocess.run(command, cwd=ROOT, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
