"""Tables that are refused, and are read rightly once the advice in the refusal is followed."""

import pytest

from networks import load_ages, load_contacts
from sweep import InputError
from tests.networks.inputs.heard import advice
from tests.sweep.tables.saved import save, text


def followed(load, path, **options):
    with pytest.raises(InputError) as caught:
        load(path, **options)
    return load(path, **options | advice(caught.value)[0])


@pytest.mark.parametrize("labels", ["age", "respondent", ""])
@pytest.mark.parametrize("stack", [["home", "work"], [2019, 2020]])
def test_stacked_matrices(tmp_path, labels, stack):
    rows = [["wave", "kind", labels, "0-19", "20+"]]
    for i, kind in enumerate(stack):
        rows += [["a", kind, "0-19", 3.5 + i, 1.5], ["a", kind, "20+", 0.5, 2.5]]
    path = save(tmp_path, text(rows))
    for options in {}, {"where": {"wave": "a"}}:
        found = followed(load_contacts, path, **options)
        assert found["matrix"].tolist() == [[[3.5, 1.5], [0.5, 2.5]]]


def test_ages_with_a_column_for_each_estimate(tmp_path):
    rows = [["SEX", "AGE", "EST2021", "EST2022"]]
    for sex, share in (0, 2), (1, 1), (2, 1):
        rows += [[sex, age, share * n, share * (n + 1)] for age, n in (("0-19", 10), ("20+", 30))]
    assert followed(load_ages, save(tmp_path, text(rows)))["people"].tolist() == [[22, 62]]
