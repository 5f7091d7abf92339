import pickle

import numpy as np
import pytest

import networks
from networks.groups import RandomStream
from sweep import InputError
from tests.kernels.agreement import assert_mean

AGE = np.arange(12_000) % 80
CHILD, WORKING_AGE = AGE < 18, (AGE >= 18) & (AGE < 65)


@pytest.fixture(scope="module")
def groups():
    return networks.mixing_groups(CHILD, WORKING_AGE, seed=1)


def assert_consistent(groups):
    sizes = np.diff(groups.indptr)
    listed = zip(groups.members.tolist(), np.repeat(range(len(sizes)), sizes).tolist(), strict=True)
    assert sorted(listed) == [
        (i, g) for i, own in enumerate(groups.group.tolist()) for g in own if g >= 0
    ]
    assert sizes.min() > 0


def test_the_two_views_agree(groups):
    assert_consistent(groups)


def test_households_have_an_adult_and_one_neighbourhood(groups):
    household, neighbourhood = groups.group.T[:2]
    assert set(household[~CHILD]) == set(household) == set(range(5_000))
    assert len(set(zip(household, neighbourhood, strict=True))) == 5_000
    assert len(set(neighbourhood)) == 12
    assert_mean(np.bincount(household) == 1, (1 - 1 / 5_000) ** 7_000)


def test_who_goes_to_school_and_to_work(groups):
    household, _, school, workplace = groups.group.T
    pupils, workers = school >= 0, workplace >= 0
    assert CHILD[pupils].all()
    assert WORKING_AGE[workers].all()
    assert (pupils.sum(), workers.sum()) == (round(0.72 * 2_700), round(0.7 * 7_050))
    assert (len(set(school[pupils])), len(set(workplace[workers]))) == (4, 247)
    assert (np.diff(school[pupils][np.lexsort((school[pupils], household[pupils]))]) >= 0).all()


def test_numbering_by_household_keeps_the_groups(groups):
    renumbered, old = groups.by_household()
    assert_consistent(renumbered)
    np.testing.assert_array_equal(renumbered.group[np.argsort(old)], groups.group)
    assert (np.diff(renumbered.group[:, 0]) >= 0).all()


def test_the_seed_decides(groups):
    same, other = (networks.mixing_groups(CHILD, WORKING_AGE, seed) for seed in (1, 2))
    np.testing.assert_array_equal(same.group, groups.group)
    assert (other.group != groups.group).any()
    assert not pickle.loads(pickle.dumps(groups)).members.flags.writeable


def test_shuffles_are_uniform():
    chance = RandomStream(1)
    assert_mean([chance.shuffled(np.arange(5))[0] for _ in range(2_000)], 2)


def test_one_adult_and_no_school_or_work():
    groups = networks.mixing_groups([False] + [True] * 9, [False] * 10, seed=1, enrolment=0)
    assert groups.group.tolist() == [[0, 1, -1, -1]] * 10


@pytest.mark.parametrize(
    ("child", "options", "message"),
    [
        ([True, True], {}, "no adults"),
        ([0, 1], {}, "true or false"),
        ([False], {}, "each person"),
        ([False, True], {"school_size": 0}, "school_size"),
        ([False, True], {"employment": 70}, "employment"),
    ],
)
def test_bad_input(child, options, message):
    with pytest.raises(InputError, match=message):
        networks.mixing_groups(child, [False, False], seed=1, **options)
