"""The reports in headless Chromium."""

import os

import numpy as np
import pytest

import mixscale
from data.make_customers import customers
from tests.helpers import run, written

pytestmark = pytest.mark.xdist_group("browser")


def test_the_report_tells_what_the_clusters_are(opened):
    rng, old = np.random.default_rng(0), np.arange(500) < 300
    rows = {
        "age": 30 + 40 * old + rng.normal(size=500),
        "wed": np.where(old, "yes", "no"),
        "noise": rng.random(500),
        "same": [1] * 500,
        "known": old,
    }
    mixscale.fit(rows, "2..3", label="known", out="out")
    page = opened("out")
    first, second = page.locator(".cluster").all_inner_texts()
    assert all(
        words in first
        for words in ("300 rows, 60.0%", "higher age: typically 70", "wed is yes: 100%")
    )
    assert "lower age" in second
    assert page.locator(".panel h3").all_inner_texts()[-1] == "noise"
    assert page.locator("#rows tr").count() == 5
    assert page.locator("tr.chosen").inner_text().startswith("2")
    assert all(
        words in page.inner_text("body")
        for words in ("same (constant)", "Converged", "adjusted_rand")
    )
    assert page.pdf().startswith(b"%PDF")


def test_real_rows_can_be_left_out(opened, census):
    run("fit", census, "--k", 2, "--hide-rows", "--out", "out")
    assert opened("out").locator("#rows").count() == 0


def test_markup_stays_text_in_both_reports(opened):
    name, level = (
        "<img src=x onerror=alert(1)>" + "w" * 60,
        "</table><script>document.body.remove()</script>{{7*7}}",
    )
    path = written({name: [1.0, 2, 8, 9], "y": [level, level, "[b]", "[b]"]}, "<b>.parquet")
    run("fit", path, "--k", 2, "--out", "out")
    run("predict", "out", path, "--out", "new")
    for page in map(opened, ("out", "new")):
        assert page.locator("img, script, h1 b").count() == 0
        assert name in page.inner_text("body")
    assert level in opened("out").inner_text("body")


def test_thirty_clusters_of_five_hundred_columns(opened):
    rng = np.random.default_rng(0)
    mixscale.fit(
        {
            f"c{j}": rng.normal(size=400) if j % 2 else rng.choice(list("abc"), 400)
            for j in range(500)
        },
        30,
        n_init=1,
        out="out",
    )
    page = opened("out")
    assert (
        page.locator(".cluster").count(),
        page.locator(".panel:visible").count(),
    ) == (30, 12)
    assert f"{500 - page.locator('.panel').count()} more columns" in page.inner_text("body")
    assert os.path.getsize("out/report.html") < 4e6


def test_the_first_screen_has_the_verdict_the_drivers_and_the_segments(opened):
    result = mixscale.segment(customers(1000, seed=0), profile="churned", out="out")
    page = opened("out")
    page.set_viewport_size({"width": 1280, "height": 720})
    box = page.locator("#segments").bounding_box()
    assert box["y"] + box["height"] < 720
    assert "are clear" in page.inner_text(".verdict")
    assert page.locator("#drivers").bounding_box()["y"] < box["y"]
    rates = page.locator("#outcomes .outcome .figure").all_inner_texts()
    for segment, shown, text in zip(
        result.segments, page.locator(".cluster").all(), rates, strict=True
    ):
        assert segment["name"] in shown.inner_text()
        rate = float(text.removesuffix("%"))
        assert rate == pytest.approx(100 * segment["outcomes"][0]["value"], abs=0.5)
    # The generator multiplies three bills by a thousand.
    assert page.inner_text("#outliers").count("monthly_bill is $") == 3
    assert page.locator("h2").all_inner_texts()[-1] == "Method and diagnostics"


def test_one_cloud_is_called_a_cut(opened):
    mixscale.segment(np.random.default_rng(0).normal(size=(600, 3)), "2..3", out="out")
    assert "No clear borders" in opened("out").inner_text(".verdict")


def test_six_outcomes_fit_in_one_table_with_bars_from_zero(opened):
    first = np.arange(200) < 150
    rows = {f"a_long_name_for_sales_number_{j}": np.where(first, 11, 44) for j in range(6)}
    rows |= {"x": 9.5 * first, "w": np.where(first, 1, 9)}
    mixscale.fit(rows, 2, profile=list(rows)[:6], row_weight="w", out="out")
    page = opened("out")
    page.set_viewport_size({"width": 1280, "height": 720})
    assert page.locator("#outcomes").bounding_box()["width"] <= 1100
    assert "25.0% weighted, 150 rows" in page.inner_text("#segments")
    cell = page.locator("#outcomes .outcome", has_text="11").first
    track, bar, mark = (cell.locator(part).bounding_box() for part in (".bar", "i", "u"))
    assert bar["x"] == track["x"]
    assert bar["width"] / track["width"] == pytest.approx(11 / 44, abs=0.01)
    assert page.locator("#outcomes .outcome", has_text="7.7%").count() == 6
    overall = float(page.locator("#outcomes tbody td:last-child").first.inner_text())
    assert (mark["x"] - track["x"]) / track["width"] == pytest.approx(overall / 44, abs=0.02)


@pytest.mark.parametrize("name", ["spend\u202e", "\u2067spend", "\u05d4\u05d5\u05e6\u05d0\u05d4"])
def test_no_name_reverses_the_figures_after_it(opened, name):
    path = written({name: [1.25, 1.26, 8.45, 8.46]})
    assert not {"\u202e", "\u2067"} & set(run("fit", path, "--k", 2, "--out", "out").output)
    places = opened("out").evaluate(
        """() => {
            const text = document.querySelector("#segments li").firstChild, range = new Range();
            return [...text.data.matchAll(/[:\\d.]/g)].map(({index}) => {
                range.setStart(text, index);
                range.setEnd(text, index + 1);
                const box = range.getBoundingClientRect();
                return [box.y, box.x];
            });
        }"""
    )
    assert len(places) >= 5
    assert places == sorted(places)


def test_a_huge_header_or_cell_makes_no_huge_page():
    huge = "long text " * 100_000
    mixscale.fit({huge: [1.5, 2, 8, 9], "note": [huge, huge, "b", "b"]}, 2, out="out")
    assert os.path.getsize("out/report.html") < len(huge) / 2
