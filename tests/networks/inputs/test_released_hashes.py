"""Files that release 0.1.0 read rightly, and the hashes that it gave them.

`compare_release.py` makes the same check on thousands of files.
"""

import pytest

import networks
from tests.networks.inputs.heard import heard
from tests.sweep.tables.saved import save

SAVED = [
    ("network", "1 2 3\n2 3 1\n1 3 2\n3 4 1\n", "baf63e70e0e2efb3"),
    (
        "network",
        "# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n0\t2\n2\t10\n",
        "6631a7acfd439e11",
    ),
    ("network", "Source,Target,Weight\nAnn,José,2\nJosé,007,1\n", "6270c65dca402937"),
    ("network", "11,1,5\n11,2,3\n12,1,1\n13,3,3\n", "b2a5fde2445e85c7"),
    ("network", "% bip unweighted\n1 3\n2 3\n2 4\n", "7ddcacba1d8f878a"),
    ("network", "0,1\n2,3\n3,4\n", "93e1003e77b9ddf2"),
    ("network", "1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n", "e4052f202f8847e3"),
    ("network", "1 2 1000\n1 2 1020\n2 3 1020\n", "f71f7aafd62590c9"),
    (
        "contacts",
        "Contacts from one age group to another\nage, 0-17, 18+\n0-17, 7.1, 4.5\n18+, 1.2, 8.2\n",
        "25175181cd49a05e",
    ),
    ("contacts", '"V1","V2"\n7.1,4.5\n1.2,8.2\n', "3be5a7b6957f2377"),
    ("ages", "age,people\n18+,61.000\n0-17,21.500\nTotal,82.500\n", "a8dd820aa7d1b7f6"),
    ("ages", "geo,sex,age,pop\nDE,F,0-17,3\nDE,F,18+,9\n", "758548ce92b21199"),
    (
        "attitudes",
        "state,already,soon,someone,most,never,some\nNY,15,33,15,16,21,7\n",
        "8d2ab8e6415594de",
    ),
]


@pytest.mark.parametrize(("what", "content", "digest"), SAVED)
def test_the_hash_is_kept(tmp_path, what, content, digest):
    found, _ = heard(getattr(networks, f"load_{what}"), save(tmp_path, content))
    assert found.digest[:16] == digest
