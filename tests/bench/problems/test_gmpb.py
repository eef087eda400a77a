import json
from pathlib import Path

import numpy as np
import pytest

from dynopt.bench import make_problem

# Numbers computed with EDOLAB (Peng, Yazdani and others, github.com/EvoMindLab/EDOLAB). The file
# names the commit and the functions, and holds none of its code.
VECTORS = Path(__file__).with_name("gmpb_vectors.json")


def test_values_are_edolabs():
    vectors = json.loads(VECTORS.read_text())
    assert vectors["landscapes"]
    for given in vectors["landscapes"]:
        problem = make_problem(("gmpb", {key: given[key] for key in ("dimension", "peaks")}))
        for name in ("centres", "heights", "widths", "rotations", "tau", "eta"):
            setattr(problem, name, np.array(given[name]))
        problem.build()
        expected = pytest.approx(given["values"], abs=vectors["suggested_abs_tolerance"])
        assert [problem.value(x) for x in given["points"]] == expected
        assert problem.values(np.array(given["points"])) == expected
        assert problem.optimum == given["optimum"]


def test_the_twelve_instances():
    settings = [make_problem(f"gmpb-f{n}").settings for n in range(1, 13)]
    assert [s.peaks for s in settings] == [5, 10, 25, 50, 100] + [10] * 7
    assert [s.change_every for s in settings] == [5000] * 5 + [2500, 1000, 500] + [5000] * 4
    assert [s.dimension for s in settings] == [5] * 8 + [10, 20, 5, 5]
    assert [s.shift for s in settings] == [1] * 10 + [2, 5]


def test_a_change_takes_steps_of_the_stated_sizes():
    problem = make_problem("gmpb:peaks=2000,shift=2")
    limits = {
        "heights": (30, 70, 7),
        "widths": (1, 12, 1),
        "angles": (-np.pi, np.pi, np.pi / 9),
        "tau": (0.1, 1, 0.2),
        "eta": (0, 50, 10),
    }
    before = {name: getattr(problem, name) for name in [*limits, "centres"]}
    problem.change()
    inside = np.abs(before["centres"]).max(axis=1) < 48
    assert np.linalg.norm(problem.centres - before["centres"], axis=1)[inside] == pytest.approx(2)
    for name, (low, high, severity) in limits.items():
        old, new = before[name], getattr(problem, name)
        assert low <= new.min() < new.max() <= high
        central = np.abs(old - (low + high) / 2) < (high - low) / 4
        assert (new - old)[central].std() == pytest.approx(severity, rel=0.12)


@pytest.mark.parametrize(("dimension", "cosine"), [(1, 1), (2, 0.94), (5, 0.50), (10, 0.38)])
def test_axes_turn_as_far_as_in_edolab(dimension, cosine):
    problem = make_problem(f"gmpb:peaks=1000,dimension={dimension}")
    problem.change()
    before = problem.rotations
    problem.change()
    after = problem.rotations
    assert np.allclose(after @ after.transpose(0, 2, 1), np.eye(dimension))
    assert np.abs((before * after).sum(axis=2)).mean() == pytest.approx(cosine, abs=0.03)
