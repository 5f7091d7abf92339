"""One region's contact matrix, as the readers of both table layouts return it."""

from typing import NamedTuple

import numpy as np

#: The most contacts of one person with one group. This bound also tells 1.234 from 1,234.
MAX_CONTACTS = 999


class ContactMatrix(NamedTuple):
    values: np.ndarray
    groups: list[str]  # the labels of the age groups; "" if there are none
    starts: np.ndarray  # the lowest age of each group; NaN if unknown

    def sorted_by_age(self) -> "ContactMatrix":
        order = np.argsort(self.starts, kind="stable")
        groups = [self.groups[i] for i in order]
        return ContactMatrix(self.values[np.ix_(order, order)], groups, self.starts[order])
