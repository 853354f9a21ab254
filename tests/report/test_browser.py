"""The pages in headless Chromium."""

import shutil

import odebias
import pytest
from audit.support import numpyro_draws
from odebias._report.index import write_index
from report.examples import MARKUP, report
from workflow.support import write_study

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


def audit_page(folder):
    study = odebias.load_study(write_study(folder, title=MARKUP, solvers={"euler": {"method": "euler", "step": 0.1}}))
    odebias.audit(study, numpyro_draws("euler"), "euler", rename={"phi_inv": "dispersion"}, out=folder)
    return folder / "audit.html"


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (360, 740)])
@pytest.mark.parametrize("name", ["report", "index", "audit", "streams"])
def test_a_page_stands_alone_and_fits(browser, name, width, height, tmp_path):
    path = audit_page(tmp_path) if name == "audit" else report("streams" if name == "streams" else "influenza")
    if name == "index":
        write_index(path.parents[1])
        path = path.parents[1] / "index.html"
    page, errors, requests = browser.new_page(viewport={"width": width, "height": height}), [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("script, #injected").count() == 0
    assert MARKUP in page.locator("h1, h2").all_inner_texts()
    if name != "index":
        box = page.locator("#answer").bounding_box()
        assert box["y"] + box["height"] < height
        assert page.evaluate("[...document.querySelectorAll('a')].every(link => document.querySelector(link.hash))")
