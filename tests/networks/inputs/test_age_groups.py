"""The labels of age groups."""

import pytest

from networks.inputs.age_groups import age_range


@pytest.mark.parametrize(
    ("label", "expected"),
    [("[5,10)", (5, 9)), ("5 – 9 yrs", (5, 9)), ("<18", (0, 17)), ("aged 5 to 9", (5, 9))],
)
def test_age_labels(label, expected):
    assert age_range(label) == expected
