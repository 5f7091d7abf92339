"""Arrays that were put together by hand never reach a loop that would read beyond them."""

import pytest

import sweep
from kernels import continuous_opinion, homophily, homophily_covid, sentiment, threshold

MODELS = [
    (threshold.model, {"r0": 1}),
    (homophily.model, {}),
    (homophily_covid.model, {}),
    (sentiment.model, {"refusers": 1}),
    (continuous_opinion.model, {"infected0": 0.5}),
]
FAULTS = [
    ([0, 1, 2], [2, 1]),  # numbered from 1
    ([0, 1, 2], [-1, 0]),
    ([0, 1, 3], [1, 0]),
    ([0, 3, 2], [1, 0]),
    ([0, 1, 2], [1.0, 0.0]),
]


@pytest.mark.parametrize(("model", "fixed"), MODELS, ids=[model.name for model, _ in MODELS])
def test_a_network_that_points_outside_itself_is_refused(model, fixed):
    def study(indptr, indices):
        graph = sweep.Data("by hand", {"indptr": indptr, "indices": indices})
        return sweep.Sweep(model, fixed=fixed | {"graph": graph})

    study([0, 1, 2], [1, 0])
    for fault in FAULTS:
        with pytest.raises(sweep.InputError, match="by hand is not an undirected network"):
            study(*fault)
