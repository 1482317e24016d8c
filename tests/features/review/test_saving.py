"""No decision is lost, and none reaches a pair or replaces a value that its author did not see."""

import contextlib
import json
import os
import random
import signal
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from features.review import test_page
from features.review.test_page import listed, press
from playwright.sync_api import expect
from support import RERUN, column, kill, rows

pytestmark = pytest.mark.slow
visit = test_page.visit


def saved(field="decision"):
    if not Path("out/review.csv").exists():
        return {}
    return {name: value for name, value in column("out/review.csv", field).items() if value}


def tile(page, name):
    return page.locator(f".tile[data-id='{name}']")


def write_note(page, text, *then):
    press(page, "n")
    page.keyboard.type(text)
    press(page, *then)


def all_saved(page):
    expect(page.locator("#unsaved")).to_be_hidden()


@pytest.fixture
def pages_of_pairs(cli, section):
    """The run `out` of 40 pairs, which fill more than one page."""
    np.save("a.npy", section[::4, ::4])
    Path("pairs.csv").write_text("id,source,target\n" + "".join(f"p{n:02},a.npy,a.npy\n" for n in range(40)))
    Path("mine.yaml").write_text("stages: [search: {degrees_2d: 0}]\ncheck: {enabled: false}\n")
    cli(*RERUN)


def test_failed_saves_are_marked_and_outlive_a_reload_and_the_server(serve, visit, cohort):
    page = visit(serve("out"))
    order = listed(page)
    expect(page.locator(".tile img")).to_have_count(3)
    kill(serve.processes[0])
    press(page, "r", "r")
    write_note(page, "torn", "Enter", "Shift+A")
    expect(page.locator("#unsaved")).to_have_text("4 not saved")
    expect(page.locator(".tile .unsaved")).to_have_count(3)
    expect(page.get_by_role("alert")).to_contain_text(f"{order[0]} rejected; {order[1]} rejected; the note")
    assert "0 of 3 decided" in page.inner_text("#progress") and not saved()

    page.close()
    page = visit(serve("out"))
    all_saved(page)
    assert saved() == dict(zip(order, ["rejected", "rejected", "accepted"], strict=True))
    assert saved("note") == {order[1]: "torn"}

    kill(serve.processes[1])
    press(page, "x")
    expect(page.locator("#unsaved")).to_have_text("1 not saved")
    serve("out")  # the page that is open hands it in by itself
    all_saved(page)
    assert order[0] not in saved()
    expect(page.get_by_role("alert")).to_contain_text("Open the new address")


def test_a_hung_server_is_reported(serve, visit, cohort):
    page = visit(serve("out"))
    serve.processes[0].send_signal(signal.SIGSTOP)
    press(page, "r")
    expect(page.get_by_role("alert")).to_contain_text("Not saved: turned rejected")
    serve.processes[0].send_signal(signal.SIGCONT)
    all_saved(page)
    assert saved() == {"turned": "rejected"}


@contextlib.contextmanager
def unwritable(folder):
    """The superuser may write anywhere, but not through a file that stands where a folder should."""
    if os.geteuid():
        Path(folder).chmod(0o555)
        yield
        Path(folder).chmod(0o755)
    else:
        lock = Path(folder, "store/review-lock")
        lock.mkdir()
        yield
        lock.rmdir()


def test_a_read_only_folder_keeps_the_changes_waiting(serve, visit, cohort):
    with unwritable("out"):
        page = visit(serve("out"))
        press(page, "r")
        expect(page.get_by_role("alert")).to_contain_text("Check its permissions")
        page.reload()
        expect(tile(page, "turned")).to_contain_text("not saved")
    all_saved(page)
    assert saved() == {"turned": "rejected"}


def test_a_change_does_not_replace_what_another_tab_wrote(serve, visit, cohort):
    address = serve("out")
    page, other = visit(address), visit(address)
    press(page, "a")
    expect(tile(other, "turned")).to_contain_text("accepted")
    press(other, "r")
    expect(tile(page, "turned")).to_contain_text("rejected")
    press(page, "u")
    expect(page.get_by_role("alert")).to_contain_text("It was rejected elsewhere meanwhile")

    write_note(page, "mine")
    press(other, "Home")
    write_note(other, "theirs", "Enter")
    expect(other.locator("#told")).to_contain_text("Saved: the note")
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("Not saved: the note “mine” on turned")
    page.reload()
    page.get_by_role("button", name="Dismiss").click()
    all_saved(page)
    assert (saved(), saved("note")) == ({"turned": "rejected"}, {"turned": "theirs"})


def test_many_at_once_leave_rejections_and_unseen_pairs_alone(serve, visit, pages_of_pairs):
    page = visit(serve("out"))
    first_page = listed(page)
    expect(page.locator(".tile img")).to_have_count(len(first_page))
    press(page, "Space", "PageDown", "r")
    expect(page.locator("#told")).to_contain_text("selected on another page")
    press(page, "Escape", "Home", "r")
    page.get_by_role("button", name="Accept the rest").dblclick(delay=100)
    all_saved(page)
    assert list(saved()) == first_page != listed(page)

    press(page, "Control+a", "Shift+A")
    expect(page.locator("#told")).to_contain_text("1 left as they were")
    assert [name for name, value in saved().items() if value == "rejected"] == first_page[:1]
    for _ in range(5):
        page.keyboard.down("u")  # all but the first are repeats
    page.keyboard.up("u")
    all_saved(page)
    assert list(saved()) == first_page
    press(page, "Shift+U")
    expect(page.locator("#told")).to_contain_text("redone")
    assert len(saved()) == 40


def test_a_key_reaches_the_pair_that_is_meant(serve, visit, cohort):
    page = visit(serve("out"))
    first, second, third = listed(page)
    write_note(page, "never mind", "Escape")
    write_note(page, "blurred")
    tile(page, third).click()
    press(page, "r", "Home", "ArrowRight", "r")
    expect(page.locator("#noted")).to_have_text(f"Note on {second}")
    write_note(page, "not confirmed")
    page.reload()
    expect(page.get_by_label(f"Note on {second}")).to_have_value("not confirmed")
    press(page, "Enter", "Home")
    page.get_by_label("Show", exact=True).focus()
    press(page, "a")
    expect(page.locator("#progress")).to_contain_text("3 of 3")
    assert page.get_by_label("Show", exact=True).input_value() == ""
    assert saved() == {first: "accepted", second: "rejected", third: "rejected"}
    assert saved("note") == {first: "blurred", second: "not confirmed"}

    press(page, "Home", "Enter", "3")
    page.locator("#mix").focus()
    press(page, "ArrowRight")
    assert page.locator("#mix").input_value() == "0.51" and first in page.inner_text("#name")


def test_the_filter_takes_what_people_type_and_the_address_holds_it(serve, visit, cohort):
    page = visit(serve("out"))
    press(page, "r")
    for typed, expected in (("rejected", 1), ("status=OK", 2), ("mean_error>0,9", 1), ("MEAN_ERROR<1e9", 3)):
        page.get_by_label("Filter").fill(typed)
        assert len(listed(page)) == expected
    for typed, why in (("status=good", "It holds: ok, suspect"), ("drift>high", "holds numbers")):
        page.get_by_label("Filter").fill(typed)
        expect(page.get_by_role("alert")).to_contain_text(why)

    page.get_by_label("Filter").fill("status=ok")
    press(page, "Enter", "End")
    shown = listed(page)
    press(page, "Enter", "4", "g")
    page.reload()
    expect(page.locator("#name")).to_contain_text(shown[-1])
    expect(page.locator("[data-do=checkerboard][aria-pressed=true]")).to_be_visible()
    expect(page.locator("[data-do=grid][aria-pressed=true]")).to_be_visible()
    page.go_back()
    expect(page.locator(".tile:visible")).to_have_count(2)
    assert listed(page) == shown


def test_a_picture_that_failed_is_asked_for_again(serve, visit, cohort):
    Path("near.npy").rename("away.npy")
    page = visit(serve("out"))
    expect(tile(page, "near")).to_contain_text("missing")
    Path("away.npy").rename("near.npy")
    expect(page.locator(".tile img")).to_have_count(3)


class Client:
    """A browser of its own, which loses requests and answers at random. `log` gets those that arrive."""

    def __init__(self, browser, address, chance, log):
        self.page = browser.new_context().new_page()
        self.page.goto(address)
        self.page.wait_for_selector(".tile")
        self.page.route("**/decide", self.pass_on)
        self.chance, self.log = chance, log
        self.loss, self.refused = 0.25, 0

    def pass_on(self, route):
        if self.chance.random() < self.loss:
            return route.abort()
        before = saved()
        with urlopen(
            route.request.url, route.request.post_data_buffer
        ) as response:  # no other goes meanwhile
            answer = response.read()
        refusals = json.loads(answer)["refusals"]
        self.refused += sum(map(bool, refusals.values()))
        changes = json.loads(route.request.post_data)["changes"]
        self.log.append((before, [change for change in changes if not refusals[change["key"]]], saved()))
        return route.abort() if self.chance.random() < self.loss else route.fulfill(body=answer)

    def shown(self):
        script = "tiles => tiles.map(tile => [tile.dataset.id, tile.dataset.decision])"
        return {name: value for name, value in self.page.eval_on_selector_all(".tile", script) if value}


@pytest.mark.parametrize("seed", range(3))
def test_two_clients_that_lose_requests_lose_no_saved_decision(serve, browser, cohort, seed):
    chance, log, address = random.Random(seed), [], serve("out")
    clients = [Client(browser, address, chance, log) for _ in range(2)]
    for _ in range(50):
        client = chance.choice(clients)
        tile(client.page, chance.choice(list(cohort))).dispatch_event("mousedown")
        press(client.page, chance.choice(["a", "r", "x", "u", "u", "Shift+U"]))
        client.page.wait_for_timeout(20)
    for client in clients:
        client.loss = 0
    for client in clients:
        while any(key.split("/")[1] == "step" for key in client.page.evaluate("Object.keys(localStorage)")):
            client.page.wait_for_timeout(100)

    # What the server reported as saved, replayed once each, must be all that ever happened to the file.
    standing, made = {}, set()
    for before, changes, after in log:
        assert before == standing
        for change in (change for change in changes if change["key"] not in made):
            made.add(change["key"])
            assert standing.get(change["id"], "") in (change["expected"], change["value"])
            standing = {
                name: value for name, value in (standing | {change["id"]: change["value"]}).items() if value
            }
        assert after == standing
    assert len(made) > 10 and sum(client.refused for client in clients) > 0
    for client in clients:
        client.page.wait_for_timeout(2000)
        assert client.shown() == standing == {row["id"]: row["decision"] for row in rows("out/review.csv")}
        client.page.context.close()
