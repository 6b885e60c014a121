import shutil

import pytest
from helpers import dcop
from playwright.sync_api import sync_playwright

from dcop_runtime import Problem, generate, load, read_trace, solve_sync
from dcop_runtime.trace_tools.page import content
from dcop_runtime.trace_tools.page.render import render_page

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")


@pytest.fixture
def show(tmp_path):
    """Opens a run's page, and fails the test on any error or any request that it makes."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1400, "height": 800})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: request.url.startswith("file:") or faults.append(request)
        )

        def show(problem, algorithm):
            result = solve_sync(problem, algorithm, schedule="cycles", trace=tmp_path / "t.jsonl")
            (tmp_path / "t.html").write_bytes(render_page(read_trace(tmp_path / "t.jsonl")))
            page.goto((tmp_path / "t.html").as_uri())
            return page, result

        yield show
        browser.close()
    assert faults == []


def test_filters_stepping_and_zoom(show):
    page, result = show(load("sbdd-walk"), "synchbb")
    for box in page.locator("#types input").all():
        box.set_checked(box.get_attribute("value") == "PATH")
    paths = result.metrics.messages_by_type["PATH"]
    assert page.inner_text("#position") == f"1 of {paths}"
    assert page.inner_text("#detail-title") == "PATH: z → x"
    page.click("#next")
    page.keyboard.press("ArrowRight")
    page.click("#previous")
    assert page.inner_text("#position") == f"2 of {paths}"
    assert "z=0 x=0" in page.inner_text("#detail")
    page.select_option("#agent", "z")
    assert page.inner_text("#position").endswith(" of 3")
    height = page.evaluate("document.getElementById('extent').offsetHeight")
    page.fill("#zoom", "6")
    assert page.evaluate("document.getElementById('extent').offsetHeight") > 2 * height
    assert (page.locator(".branch").count(), page.locator("#bounds path").count()) == (3, 2)


def test_every_family_draws_and_steps_to_its_end(show):
    for algorithm in ("synchbb-sbdd", "bnb-adopt-mr", "dcte", "auto", "dimctef"):
        page, _ = show(load("cte-ring"), algorithm)
        assert page.locator(".node").count() == 5
        assert page.locator(".branch").count() == 4
        page.evaluate("while (!byId('next').disabled) byId('next').click()")
        assert "bound" in page.inner_text("#notes")


def test_names_stay_text(show, tmp_path):
    names = ["</script><img src=x onerror=alert(1)>", "[bold]\x1b[2J", "__proto__"]
    problem = Problem()
    for name in names:
        problem.add_variable(name, ["<b>", "<!--"])
    problem.add_function("f", names, lambda a, b, c: int(a == b))
    page, _ = show(problem, "synchbb")
    assert page.locator("#agent option").all_text_contents() == ["all", *names]
    assert page.locator("img").count() == 0
    for command in ("show", "stats"):
        shown = dcop("trace", command, tmp_path / "t.jsonl").stdout
        assert "[bold]\\x1b[2J" in shown
        assert "\x1b" not in shown


def test_the_page_says_what_it_leaves_out(show, monkeypatch):
    monkeypatch.setattr(content, "MAX_MESSAGES", 100)
    page, result = show(generate("random", variables=6), "synchbb")
    assert f"the first 100 of {result.metrics.messages:,} messages" in page.inner_text("#left-out")
