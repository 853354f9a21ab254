"""Every kind of study gives a page that says the right thing."""

import html
import re

import pytest
import yaml
from odebias._files import read_json
from PIL import Image
from report.examples import MARKUP, report


def text_of(path, part=None):
    page = path.read_text(encoding="utf-8").partition("<main>")[2]
    page = re.search(part, page, re.DOTALL)[1] if part else page
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def lead(path):
    return text_of(path, r'class="lead">(.*?)</p>')


def test_the_influenza_page_leads_with_the_bias_in_the_users_units():
    path = report("influenza")
    numbers = re.fullmatch(r"The solver matters: euler_day moves beta .* R0 from (\S+) to (\S+) .*", lead(path))
    assert [float(each) for each in numbers.groups()] == pytest.approx([3.2224, 5.4312], abs=0.05)
    text = text_of(path)
    assert MARKUP in text
    for words in ("influenza_1978.csv", "euler_day fits the data just as well", "too far from the reference"):
        assert words in text
    for words in ("told apart", "stepped over", "missed", "exceeds", "only its prior", "presses on", "went negative"):
        assert words not in text
    assert [each["solver"] for each in read_json(path.with_name("findings.json"))] == ["euler_day"]
    assert path.stat().st_size < 5e6


def test_the_advice_can_be_pasted_under_solvers():
    block = re.search(r'<pre class="paste">(.*?)</pre>', report("influenza").read_text(encoding="utf-8"), re.DOTALL)[1]
    solvers = yaml.safe_load("solvers:\n" + html.unescape(re.sub(r"<[^>]*>", "", block)))["solvers"]
    assert "cheapest" in solvers
    assert solvers["euler_enough"] == {"method": "euler", "step": 1 / 128, "events": "handled"}


def test_every_figure_has_a_caption_and_its_files():
    path = report("influenza")
    names = re.findall(r'<figure id="figure-(\w+)"', page := path.read_text(encoding="utf-8"))
    assert {"shifts", "posteriors", "pairs", "traces", "fit", "slices", "optimisers", "effort"} <= set(names)
    assert page.count("<figcaption>") == len(names)
    assert {each.name for each in (path.parent / "figures").iterdir()} == {
        f"{name}.{suffix}" for name in names for suffix in ("pdf", "png")
    }
    assert Image.open(path.parent / "figures/shifts.png").width > 1000


@pytest.mark.parametrize(
    ("study", "opening", "words"),
    [
        ("campaign", "The solver matters: rk45_naive gives S = 1,000", ["missed the campaign", "t = 50: 50 <= t < 51"]),
        ("not_a_number", "There is no verdict", ["x is not a number"]),
        ("unconverged", "There is no verdict", ["The reference did not converge", "effective draws"]),
        ("nothing_estimated", "The reference solved the model", ["synthetic data"]),
    ],
)
def test_other_kinds_of_study(study, opening, words):
    path = report(study)
    assert lead(path).startswith(opening)
    assert [each for each in words if each not in text_of(path)] == []
    assert not re.search(r"\b(None|nan)\b", text_of(path))
    if opening == "There is no verdict":
        assert not re.search(
            'class="badge (biased|negligible|accurate|inaccurate)|class="paste', path.read_text("utf-8")
        )


def test_failed_and_unsampled_solvers_and_awkward_values():
    path = report("awkward")
    text = text_of(path)
    assert lead(path) == "The solver matters: the fit fails under broken."
    assert (reason := read_json(path.parent / "broken/sample.json")["reason"]) in text
    for words in ("not sampled", "not always a number", "truth 3.000", "sum of squares", "$y^$ <i> ~ lognormal"):
        assert words in text
    assert not re.search(r"\b(None|nan)\b", text.replace(reason, ""))


def test_coverage_is_shown_once_it_has_run_and_its_figure_goes_with_it():
    figure = (path := report("unconverged", "4")).parent / "figures/coverage.pdf"
    assert figure.exists() and "drawn from the priors 4 times" in text_of(path)
    assert "drawn from the priors" not in text_of(report("unconverged"))
    assert not figure.exists()
