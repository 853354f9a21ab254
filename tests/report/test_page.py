"""Every kind of study gives a page that says the right thing."""

import html
import re

import pytest
import yaml
from odebias._files import read_json, write_text
from odebias._report.index import write_index
from odebias._workflow.jobs import Job
from PIL import Image
from report.examples import LABELS, MARKUP, case, report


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


def test_indexed_names_curves_and_several_tables_have_their_figures():
    path = report("streams")
    page, text = path.read_text(encoding="utf-8"), text_of(path)
    figures = dict(re.findall(r'<figure id="figure-(\w+)"(.*?)</figure>', page, re.DOTALL))
    panels = {
        name: [html.unescape(each).rpartition(":")[0] for each in re.findall(r'alt="(.*?)"', body)]
        for name, body in figures.items()
    }
    assert panels["posteriors"] == ["k"]
    assert panels["posteriors_indexed_1"] == ["seen"]
    assert panels["posteriors_indexed_2"] == [f"table[{label},·]" for label in LABELS]
    assert panels["curve_1"] == ["fitted", "slower"]
    assert panels["curve_2"] == [f"{label}: {case}" for label in LABELS for case in ("fitted", "slower")]
    assert (panels["fit_indexed_1"], panels["fit_indexed_2"]) == (LABELS, ["gone"])
    assert "below this limit" in figures["fit_indexed_1"] and "against date (2021)" in figures["fit_indexed_1"]
    assert {each.name for each in (path.parent / "figures").iterdir()} == {
        f"{name}.{suffix}" for name in figures for suffix in ("pdf", "png")
    }
    assert 'id="injected"' not in page and f"seen[{LABELS[1]}]" in text
    # k and table shift about equally far, so either may come first.
    assert re.search(r"(k, table \(6 of 6\)|table \(6 of 6\), k) and leak\.", text)
    assert not re.search(r"\b(None|nan)\b", text)


def test_a_value_that_is_only_noise_is_explained_and_is_never_the_worst():
    path = report("streams")
    comparison = read_json(path.with_name("comparison.json"))
    assert comparison["not_judged"]["leak"] in text_of(path)
    assert lead(path).startswith("The solver matters: euler moves") and "leak" not in lead(path)
    write_index(path.parents[1])
    assert "leak" not in text_of(path.parents[1] / "index.html")


def test_the_search_for_peaks_and_a_withheld_coverage_are_told():
    path = report("two_peaks", "4")
    assert "found 2 peaks high enough to matter; it ended when new starts found no more" in text_of(path)
    assert read_json(path.with_name("coverage.json"))["withheld"]["root"] in text_of(path)


def test_a_simulation_has_its_curve_and_an_older_curves_figure_is_removed():
    figure = case("campaign").folder / "figures/curve_7.pdf"
    write_text(figure, "")
    Job(case("campaign"), "report").stamp.unlink(missing_ok=True)
    assert "Each line is one solver's solution" in text_of(report("campaign"))
    assert not figure.exists() and figure.with_name("curve_1.pdf").exists()


def test_the_page_gives_the_figures_that_decided():
    path = report("influenza")
    rows = [row for row in read_json(path.with_name("comparison.json"))["rows"] if row["solver"] == "rk45"]
    assert {row["evidence"] for row in rows} == {"reweighted"}
    assert max(abs(row["paired_shift_sd"]) for row in rows) < 0.004
    assert text_of(path).count("0.00 ± 0.00 †") == len(rows)


def test_the_page_says_why_reweighting_was_set_aside():
    path = report("influenza")
    tried = read_json(path.with_name("comparison.json"))["reweighting"]
    objections = {name: each["objection"] for name, each in tried.items() if each["objection"]}
    assert "euler_day" in objections and text_of(path).count("is judged by its own run alone") == len(objections)
    assert f"the reference's draws. {objections['euler_day']}" in text_of(path)
