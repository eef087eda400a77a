"""The page in Chromium. Each test is a whole visit, because loading Plotly is what costs."""

from datetime import UTC, datetime
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from dynopt import Observation, describe_status
from tests import serving
from tests.page.browser import PATIENCE
from tests.servers import Server

TOKEN = "a-read-token-0123456789"
FULL = "a-full-token-0123456789"
MARKUP = "<img src=x onerror=alert(1)><a href='x'>a</a> &amp; $x$ %{y} #/?"


def eventually(condition):
    serving.eventually(condition, PATIENCE / 1000)


def drawn(page, series, axis="x"):
    return page.locator("#values").evaluate(
        "(node, [name, axis]) => node.data?.find((one) => one.name === name)[axis]", [series, axis]
    )


@pytest.mark.slow
def test_a_visit_with_a_token_shows_a_live_session_and_its_text_as_text(page, tmp_path):
    tokens = {"DYNOPT_SERVER_TOKEN": FULL, "DYNOPT_SERVER_READ_TOKEN": TOKEN}
    with (
        Server(tmp_path, "--http=127.0.0.1:0", env=tokens) as server,
        server.connect(FULL) as client,
    ):
        session = client.open(MARKUP, {MARKUP: (0, 1)}, goal="maximize", optimizer="mqso", seed=1)
        page.goto(server.page_url)
        page.fill("#token", "wrong")
        page.press("#token", "Enter")
        expect(page.locator("#problem")).to_have_text("The token is wrong.")
        page.fill("#token", TOKEN)
        page.press("#token", "Enter")
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("#best")).to_contain_text("no value yet")

        told = session.ask()
        session.tell(told.id, 12.5)
        session.fail(session.ask().id, MARKUP)
        session.signal_change()
        expect(page.locator("#best")).to_contain_text("Stale")
        expect(page.locator("#best .value")).to_have_text("12.5")
        expect(page.locator("#best td")).to_have_text([MARKUP, f"{told.params[MARKUP]:.6g}"])
        again = session.ask()
        session.tell(again.id, 3)
        eventually(lambda: drawn(page, again.purpose, "y") == [3])
        assert (drawn(page, "search", "y"), drawn(page, "failed")) == ([12.5], [2])
        assert drawn(page, "change") == [3, 3, None]
        expect(page.locator("#values .point")).to_have_count(3)
        expect(page.locator("#events li")).to_contain_text(["signalled by a client", MARKUP])
        expect(page.locator("h1, #paths h3")).to_have_text([MARKUP, MARKUP])
        assert page.locator("main img, main a").count() == 0
        assert "onerror" not in page.evaluate(
            "JSON.stringify([...document.querySelectorAll('.js-plotly-plot')]"
            ".map((node) => [node.data, node.layout]))"
        )

        client.delete(MARKUP)
        expect(page.locator("#view")).to_be_hidden()
        client.open(MARKUP, {"other": (0, 1)}, goal="minimize", optimizer="mqso")
        expect(page.locator("#paths h3")).to_have_text(["other"])
        server.kill()
        expect(page.locator("#status")).to_have_text("not live")
    assert all(url.startswith(server.page_url) and TOKEN not in url for url in page.urls)


@pytest.mark.slow
def test_a_long_history_is_thinned_and_a_zoom_brings_back_every_point(page, tmp_path):
    with Server(tmp_path, "--http=127.0.0.1:0") as server, server.connect() as client:
        space = {f"x{index}": (0, 1) for index in range(13)}
        session = client.open("long", space, goal="maximize", optimizer="mqso")
        params = dict.fromkeys(space, 0.5)
        session.observe_many([Observation(params, n) for n in range(1, 3001)])
        page.goto(f"{server.page_url}#{urlencode({'session': 'long'})}")
        note = page.locator("#chart-note")
        expect(note).to_contain_text("of every 8.")
        assert len(drawn(page, "observed")) < 1200
        page.select_option("#first-parameter", "12")
        expect(page.locator("#paths h3")).to_have_text(["x12"])

        box = page.locator("#values").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 60, y, steps=3)
        page.mouse.up()
        expect(note).to_have_text("Drag to zoom, double-click to go back.")
        zoomed = drawn(page, "observed")
        assert 1300 < zoomed[0] < zoomed[-1] < 1900
        assert zoomed == list(range(zoomed[0], zoomed[-1] + 1))
        page.mouse.dblclick(x, y)
        expect(note).to_contain_text("of every 8.")
        assert page.locator("#values").evaluate("(node) => node.layout.xaxis.range[1]") > 3000

        page.select_option("#window", "500")
        eventually(lambda: drawn(page, "observed") == list(range(2501, 3001)))
        page.select_option("#axis", "time")
        eventually(lambda: isinstance(drawn(page, "observed")[0], str))
        shown = datetime.fromisoformat(drawn(page, "observed")[-1]).replace(tzinfo=UTC)
        assert shown.timestamp() == pytest.approx(next(session.history(2999)).recorded_at, abs=0.01)

        for value in range(3001, 3061):
            session.observe(params, value)
        last = session.describe().last_event
        newest = page.locator("#events .sequence").first
        page.check("#routine")
        expect(newest).to_have_text(f"{last:,}")
        page.click("#older")
        expect(newest).to_have_text(f"{last - 50:,}")
        session.observe(params, 4000)
        page.click("#latest")
        expect(newest).to_have_text(f"{last + 1:,}")


def figure(page, place, series, axis="y"):
    return page.locator(f"#{place} .path").first.evaluate(
        "(node, [name, axis]) => node.data?.find((one) => one.name === name)[axis]", [series, axis]
    )


@pytest.mark.slow
def test_a_steered_session_on_a_narrow_screen(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    with Server(tmp_path, "--http=127.0.0.1:0") as server, server.connect() as client:
        session = client.open(
            "burner",
            {"air": (0, 10)},
            goal="maximize",
            start={"air": 5},
            constraints={MARKUP: (None, 40)},
            conditions={"load": (20, 100)},
        )

        def step(value, nox):
            candidate = session.ask(conditions={"load": 60})
            session.tell(candidate.id, value, outputs={MARKUP: nox})
            return candidate.id

        page.goto(f"{server.page_url}#session=burner")
        expect(page.locator("#answers")).to_contain_text("Starved of results")
        session.observe({"air": 1}, 1, outputs={MARKUP: 30}, conditions={"load": 50})
        session.observe({"air": 9}, 2, outputs={MARKUP: 45}, conditions={"load": 50})
        session.observe({"air": 9}, 2, outputs={MARKUP: 46}, conditions={"load": 50})
        bad = step(1000, 0)
        eventually(lambda: drawn(page, "search", "y") == [1000])
        session.withdraw([bad], reason="the shutter was closed")
        session.amend(space={"air": (0, 12)}, constraints={MARKUP: (None, 35)})
        session.pause(point="start")
        step(3, 31)

        eventually(lambda: drawn(page, "hold", "y") == [3])
        values = [drawn(page, series, "y") for series in ("search", "withdrawn", "infeasible")]
        assert values == [[], [1000], [2, 2]]
        assert drawn(page, "amended") == [4.5, 4.5, None]
        eventually(lambda: figure(page, "paths", "high") == [10, 10, 12, 12])
        assert figure(page, "outputs", "high") == [40, 40, 35, 35]
        assert figure(page, "outputs", "high", "x")[1:3] == [4.5, 4.5]
        headings = [f"{MARKUP}at most 35", "air0 to 12", "load20 to 100"]
        expect(page.locator(".paths .heading")).to_have_text(headings)

        answers = describe_status(session.status())
        expect(page.locator("#answers dt")).to_have_text(list(answers))
        expect(page.locator("#answers.paused")).to_contain_text("Paused, holding air = 5.")
        expect(page.locator("#answers")).to_contain_text(answers["Constraints"])
        for words in ("air = 5", "amended", "1 result, the shutter", "the latest of 2 times"):
            expect(page.locator("#events")).to_contain_text(words)
        assert page.locator("main img, main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
