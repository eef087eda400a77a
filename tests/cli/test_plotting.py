from dataclasses import replace

from dynopt import Definition, Measurement, Parameter, Purpose, Status
from dynopt_cli.plotting import figure


def test_the_picture_holds_each_measurement_by_purpose_and_marks_the_changes():
    space = {"x": Parameter(1, 100, log=True), "pinned": (1, 1)}
    rows = [
        (5.0, Status.OK, Purpose.SEARCH, 0),
        (4.0, Status.OK, Purpose.DETECT, 0),
        (None, Status.FAILED, Purpose.SEARCH, 1),
        (6.0, Status.OK, Purpose.SEARCH, 0),
        (7.0, Status.OK, None, 1),
    ]
    history = [Measurement(n, n, {"x": 10.0 * n}, *row) for n, row in enumerate(rows, 1)]
    values, path = figure("plant", Definition.parse(space, goal="maximize"), history, []).axes
    drawn = {line.get_label(): line.get_xydata().tolist() for line in values.lines}
    assert drawn.pop("failed")[0][0] == 3
    assert drawn == {"search": [[1, 5], [4, 6]], "detect": [[2, 4]], "observed": [[5, 7]]}
    assert [segment[0, 0] for segment in values.collections[0].get_segments()] == [2.5]
    assert (path.get_yscale(), list(path.lines[0].get_ydata())) == ("log", [10, 40])


def test_outputs_have_their_limits_and_withdrawn_results_their_own_mark():
    definition = Definition.parse(
        {"x": (0, 9)}, goal="maximize", constraints={"nox": (None, 40)}, conditions={"load": (0, 9)}
    )
    line = Measurement(1, 1, {"x": 3}, 5.0, Status.OK, Purpose.HOLD, 0)
    history = [
        replace(line, outputs={"nox": 37}, conditions={"load": 6}),
        replace(line, sequence=2, outputs={"nox": 99}, conditions={"load": 7}, withdrawn=True),
    ]
    _, nox, load, _ = (
        {each.get_label(): list(each.get_ydata()) for each in panel.lines}
        for panel in figure("plant", definition, history, []).axes
    )
    assert nox == {"hold": [37], "withdrawn": [99], "limit": [40, 40]}
    assert load == {"hold": [6], "withdrawn": [7]}
