import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynopt import Purpose, Status
from dynopt_host.page import charts, views
from dynopt_host.page.charts import Charts, Window
from tests.page.readers import MadeUp


def finished(kept, **window):
    while (view := kept.view("made up", Window(**window)))["unread"]:
        pass
    return view


def test_one_spike_in_a_long_history_shows_and_a_zoom_gives_every_point():
    kept = Charts(MadeUp(20_000, odd={7777: {"value": 1e9}, 7778: {"value": -1e9}}))
    search = finished(kept)["values"]["search"]
    assert len(search["value"]) < 1600
    assert dict(zip(search["value"], search["sequence"], strict=True))[1e9] == 7777
    assert min(search["value"]) == -1e9
    zoomed = finished(kept, first=7700, last=7900)["values"]["search"]
    assert zoomed["sequence"] == list(range(7700, 7901))


@pytest.mark.parametrize("step", [1, 1000])
def test_the_newest_come_first_and_each_is_read_once(monkeypatch, step):
    monkeypatch.setattr(charts, "READ_SECONDS", 0)
    monkeypatch.setattr(charts, "FIRST_READ", 2000)
    monkeypatch.setattr(charts, "BYTES_IN_A_READ", 20_000)
    reader = MadeUp(9000, step=step)
    kept = Charts(reader)
    first = kept.view("made up", Window())
    assert first["unread"] == 7000
    assert min(first["values"]["search"]["sequence"]) > 7000
    reader.length += 10
    assert finished(kept) == finished(Charts(MadeUp(9010)))
    assert reader.records_read == 9010


def test_each_kind_of_measurement_has_its_series():
    odd = {
        1: {"purpose": Purpose.DETECT},
        2: {"purpose": None, "candidate_id": None},
        3: {"status": Status.INFEASIBLE},
        4: {"status": Status.FAILED, "value": None},
        5: {"applied": {"x0": 0.75}},
        6: {"purpose": Purpose.HOLD, "applied": {"other": 0.25}},
    }
    view = finished(Charts(MadeUp(6, odd=odd)))
    found = {name: one["sequence"] for name, one in view["values"].items() if one["sequence"]}
    assert found == {
        "detect": [1],
        "observed": [2],
        "infeasible": [3],
        "failed": [4],
        "search": [5],
        "hold": [6],
    }
    assert view["parameters"][0]["sample"]["value"] == [0.5, 0.5, 0.5, 0.5, 0.75, 0.5]


def test_a_withdrawal_moves_a_value_to_its_own_series_and_takes_out_its_outputs():
    odd = {n: {"outputs": {"nox": 30 + n, "o2": 3}, "conditions": {"load": n}} for n in (1, 3)}
    reader = MadeUp(3, odd=odd)
    kept = Charts(reader)
    assert finished(kept)["outputs"][0]["sample"]["value"] == [31, 33]
    reader.taken_back = {3}
    view = finished(kept)
    assert (view["values"]["search"]["value"], view["values"]["withdrawn"]["value"]) == (
        [1, 2],
        [3],
    )
    assert [path["sample"]["value"] for path in view["outputs"]] == [[31]]
    assert view["conditions"][0]["sample"]["value"] == [1, 3]


@pytest.mark.parametrize("length", [400, 4000])
def test_changes_stand_where_they_happened_and_a_late_result_is_none(length):
    reader = MadeUp(length, changes=[101, 333], odd={350: {"epoch": 0}})
    assert finished(Charts(reader))["changes"]["sequence"] == [101, 333]


@pytest.mark.parametrize(("limit", "latest"), [(100, 0), (0, 100), (100, 500)])
@pytest.mark.parametrize("step", [1, 7])
def test_a_window_moves_with_the_history(limit, latest, step):
    reader = MadeUp(0, limit=limit, step=step)
    kept = Charts(reader)
    for reader.length in (0, 30, 150, 160, 5000):
        shown = finished(kept, latest=latest)["values"]["search"]["sequence"]
        assert shown == list(range(1, reader.length + 1))[-100:]


def test_a_zoom_past_the_end_fills_as_the_history_arrives():
    reader = MadeUp(10)
    kept = Charts(reader)
    assert finished(kept, first=20, last=30)["values"]["search"]["sequence"] == []
    reader.length = 50
    assert finished(kept, first=20, last=30)["values"]["search"]["sequence"] == [*range(20, 31)]


def test_a_name_that_is_used_again_starts_afresh():
    reader = MadeUp(3)
    kept = Charts(reader)
    finished(kept)
    reader.id, reader.odd = "second", {1: {"value": 99}}
    assert finished(kept)["values"]["search"]["value"] == [99, 2, 3]


def test_many_parameters_come_in_pages():
    view = finished(Charts(MadeUp(3, dimension=26)), first_parameter=24)
    assert [path["name"] for path in view["parameters"]] == ["x24", "x25"]


@given(st.sets(st.integers(1, 700), max_size=120), st.booleans(), st.sampled_from([0, 333]))
def test_turning_back_through_the_log_gives_each_event_once(changes, routine, limit):
    reader = MadeUp(700, changes=changes, limit=limit)
    found, rest = [], 700
    while rest:
        page = views.event_log(reader, "made up", 0, rest, routine)
        found += [event["sequence"] for event in page["events"]]
        rest = page["rest"]
    kept = range(700, 700 - (limit or 700), -1)
    assert found == [n for n in kept if routine or n in changes]


def test_a_search_for_rare_events_is_bounded():
    reader = MadeUp(10**6, changes=[5])
    assert views.event_log(reader, "made up", 0, 10**6, False) == {"events": [], "rest": 995_000}
    assert reader.records_read == views.MOST_EVENTS_READ
