"""Read thousands of made-up files with this checkout and with an earlier release.

    python -m tests.networks.inputs.compare_release FOLDER_OF_THE_RELEASE [SEEDS]

It prints how each layout fared, and fails if a file that the release read rightly has another
hash now, or if any file is misread in silence.
"""

import itertools
import json
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from tests.networks.inputs.written import LABELS, SHAPES, WRITERS, network
from tests.sweep.tables.saved import FORMS

READ = """
import json, re, sys, warnings, networks
for loader, path in json.load(sys.stdin):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            digest = getattr(networks, loader)(path).digest
        except ValueError as error:
            assert type(error).__name__ == "InputError", path
            digest = None
    doubts = [w for w in heard if not re.search(": (dropped|left out) ", str(w.message))]
    print(json.dumps([digest, bool(doubts)]))
"""


def networks_to_read(seeds):
    from networks import load_network

    for shape, labels, n, seed in itertools.product(SHAPES, LABELS, (5, 12, 50), range(seeds)):
        edges = network(shape, labels, n, seed)
        right = load_network(edges).digest
        for layout, write in WRITERS.items():
            content = write(edges, np.random.default_rng([seed, n]))
            yield layout, f"{shape}, {labels}, {n}, {seed}", "load_network", content, right


def tables_to_read(seeds):
    """The right hash of these is the release's, whenever it reads them."""
    for seed, (form, write) in itertools.product(range(3 * seeds), FORMS.items()):
        rng = np.random.default_rng(seed)
        starts = [0, *np.cumsum(rng.integers(2, 20, rng.integers(1, 6))).tolist()]
        ranges = [f"{a}-{b - 1}" for a, b in itertools.pairwise(starts)] + [f"{starts[-1]}+"]
        groups = [ranges, starts, [f"set {c}" for c in "abcdef"[: len(starts)]]][seed % 3]
        values = (9 * rng.random((len(groups),) * 2)).round(seed % 4).tolist()
        people = rng.integers(1, 90_000, len(groups)).tolist()
        left = [[group, *row] for group, row in zip(groups, values, strict=True)]
        pairs = list(zip(groups, people, strict=True))
        regional = [[region, *row] for region in "BA" for row in pairs]
        shares = ["already", "soon", "someone", "most", "never"]
        for loader, layouts in {
            "load_contacts": [
                *(values, left, [groups, *values], [["", *groups], *left]),
                [["region", "age", *groups], *([r, *row] for r in "BA" for row in left)],
            ],
            "load_ages": [
                *(pairs, [groups, people], [["Age", "Total"], *pairs], [[p] for p in people]),
                [["age", "n"], *pairs, ["Total", sum(people)]],
                [["country", "age group", "population"], *regional],
                [["geo", "sex", "age", "pop"], *(["DE", "F", *pair] for pair in pairs)],
                [["age", "male", "female", "share"], *([g, 1, 2, p] for g, p in pairs)],
            ],
            "load_attitudes": [[["state", *shares, "some"], ["NY", 15, 33, 15, 16, 21, 7]]],
        }.items():
            for i, rows in enumerate(layouts):
                yield loader, f"layout {i}, {form}, {seed}", loader, write(rows), None


def read(folder, files):
    done = subprocess.run(
        [sys.executable, "-B", "-c", READ],
        input=json.dumps(files),
        stdout=subprocess.PIPE,
        text=True,
        cwd=folder,  # which comes first on the path
        check=True,
    )
    return map(json.loads, done.stdout.splitlines())


def main(release, seeds="2"):
    cases = [*networks_to_read(int(seeds)), *tables_to_read(int(seeds))]
    tally, faults = defaultdict(Counter), []
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for i, (_, _, loader, content, _) in enumerate(cases):
            path = Path(folder, f"{i}.txt")
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            files.append((loader, str(path)))
        results = zip(cases, read(release, files), read(".", files), strict=True)
    for (layout, case, _, _, right), (then, _), (now, warned) in results:
        right = right or then or now
        outcome = "refused" if not now else "right" if now == right else "wrong, with a warning"
        outcome = outcome if warned or not outcome.startswith("wrong") else "wrong in silence"
        lost = then and then == right != now
        for name in layout, "all":
            tally[name].update([outcome, *["right in the release"] * bool(then and then == right)])
        if lost or outcome.startswith("wrong"):
            print(f"{layout} ({case}): {outcome}{', though the release read it' * bool(lost)}")
        faults += [case] * bool(lost or outcome == "wrong in silence")
    for layout, counts in tally.items():
        print(f"{layout}: {dict(sorted(counts.items()))}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
