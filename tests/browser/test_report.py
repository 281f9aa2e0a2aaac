"""The report in headless Chromium, with real clicks and keys. Any message on the console, or any request, fails a test."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect, sync_playwright

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PAIR = [EXAMPLES / "myoglobin.fa", EXAMPLES / "haemoglobin.fa"]
GLOBINS = EXAMPLES / "globins.fa"
NASTY = "</script><img/src=x/onerror=alert(1)><!--&amp;'\""


def wavealign(*arguments):
    program = os.environ.get("WAVEALIGN_PROGRAM", "wavealign")
    return subprocess.check_output([program, *map(str, arguments), "--quiet"], text=True)


def table(*arguments):
    return [line.split("\t") for line in wavealign(*arguments).splitlines()[1:]]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def report(browser, tmp_path):
    context, complaints = browser.new_context(offline=True), []

    def show(*arguments, width=1300):
        wavealign("report", *arguments, "-o", tmp_path / "report.html")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ["console", "pageerror", "dialog"]:
            page.on(event, lambda own: complaints.append(str(own)))
        page.on(
            "request",
            lambda own: own.url.startswith(("file:", "data:", "blob:")) or complaints.append(own.url),
        )
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield show
    context.close()
    assert not complaints


def rows(page):
    return [
        "".join(page.locator(f"#alignment text.{side}").all_text_contents()) for side in ["query", "target"]
    ]


def aligned(*arguments):
    return table(*arguments, "--columns", "query_aligned,target_aligned")


def underlined(page):
    return (
        sum(float(own.get_attribute("width")) for own in page.locator("#alignment .underline rect").all())
        / 10
    )


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return ElementTree.parse(download.value.path()).getroot()


def test_probabilities_decide_what_is_trusted_and_the_slider_moves_the_count_and_the_cells(report):
    page = report(*PAIR)
    assert [rows(page)] == aligned("align", *PAIR)
    expect(page.locator("footer")).to_contain_text(
        re.compile(r"wavealign \d+\.\d+\.\d+ with wavealign report .*myoglobin.fa")
    )
    expect(page.locator("#verdict")).to_contain_text(re.compile("^Trust the stretches"))
    marks = "".join(".*"[float(row[9]) >= 0.9] for row in table("near", *PAIR, "--probabilities"))
    assert underlined(page) == sum(map(len, re.findall(r"\*{3,}", marks))) > 50
    cells = []
    for within in [10, 8, 6]:
        windows = table("near", *PAIR, "--within", within, "--windows")
        count = sum(int(row[3]) for row in table("near", *PAIR, "--within", within, "--count"))
        expect(page.locator("#count")).to_contain_text(f"Within {within} of the best: {count:,} alignments")
        safe = sum(int(row[6]) for row in windows) / len(marks)
        expect(page.locator("#count")).to_contain_text(f"agree on {safe:.0%} of the columns")
        cells.append(sum(own.get_attribute("d").count("M") for own in page.locator("#matrix .cells").all()))
        assert cells[-1] == len(table("near", *PAIR, "--within", within, "--cells"))
        page.get_by_label("Threshold").press("ArrowLeft")
    assert cells[0] > cells[1] > cells[2]


def test_pointing_shows_another_alignment_and_clicking_keeps_it(report):
    page = report(*PAIR)
    best, choice = rows(page), page.locator("#alternatives button").last
    choice.hover()
    other = rows(page)
    assert other != best
    assert other in aligned("near", *PAIR, "--within", 10, "--limit", 0)
    expect(page.locator("#difference")).to_contain_text("It differs from the best in")
    page.locator("h1").hover()
    assert rows(page) == best
    choice.click()
    page.locator("h1").click()
    assert rows(page) == other
    page.get_by_role("button", name="Back to the best").click()
    assert rows(page) == best


def test_the_map_shows_the_best_alignment_at_the_penalties_pointed_at(report):
    page = report(*PAIR)
    best, image = rows(page), page.locator("#penalties svg")
    leeway = re.search(
        r"gap-open ([\d.]+)", wavealign("parametric", *PAIR, "--vary", "gap-open=0..30").split("Moving")[1]
    )
    expect(page.locator("#verdict")).to_contain_text(
        f"for gap open from {float(leeway[1].split('..')[0]):.3g} to"
    )

    def is_optimal():
        costs = re.fullmatch(
            r"The best for gap open (.*), extend (.*)", page.locator("#alignment-title").text_content()
        )
        return rows(page) in aligned(
            "near", *PAIR, "--gap-open", costs[1], "--gap-extend", costs[2], "--limit", 0
        )

    box = image.bounding_box()
    image.hover(position={"x": 0.2 * box["width"], "y": 0.68 * box["height"]})
    assert rows(page) != best and is_optimal()
    page.locator("h1").hover()
    for key in ["ArrowUp"] * 9 + ["ArrowRight"] * 15 + ["Enter"]:
        image.press(key)
    assert is_optimal()
    page.keyboard.press("Escape")
    assert rows(page) == best


def test_the_table_sorts_filters_and_shows_a_pair(report):
    page = report(GLOBINS, "--min-identity", 50, "--min-coverage", 80)
    pairs = table("all-vs-all", GLOBINS, "--columns", "query,target,score,query_aligned,target_aligned")
    expect(page.locator("#pairs-count")).to_have_text("1 to 20 of 990 pairs")
    sizes = {row[0]: row[1] for row in table("cluster", GLOBINS, "--min-identity", 50, "--min-coverage", 80)}
    assert page.locator("#clusters td:nth-child(2)").all_text_contents() == list(sizes.values())
    for is_descending in [True, False]:
        page.get_by_role("button", name="score").click()
        scores = sorted((int(row[2]) for row in pairs), reverse=is_descending)
        assert list(map(int, page.locator("#pairs td:nth-child(4)").all_text_contents())) == scores[:20]
    page.get_by_role("button", name="Next").click()
    assert int(page.locator("#pairs td:nth-child(4)").first.text_content()) == scores[20]
    page.get_by_label("Name").fill("myg_horse")
    expect(page.locator("#pairs-count")).to_contain_text("of 44 pairs")
    for row, choose in [(0, lambda own: own.click()), (7, lambda own: own.locator("button").press("Enter"))]:
        own = page.locator("#pairs tr").nth(row)
        choose(own)
        assert rows(page) == next(
            pair[3:] for pair in pairs if pair[:2] == own.locator("td").all_text_contents()[:2]
        )
    page.get_by_label("Least identity").fill("80")
    expect(page.locator("#pairs-count")).to_contain_text("of 5 pairs")


def test_the_heat_map_picks_a_pair_and_the_alignment_is_that_of_msa(report):
    page = report(GLOBINS)
    image = page.locator("#heat-map svg")
    names = image.locator("> text").all_text_contents()
    for key in ["ArrowRight", "ArrowRight", "Shift+ArrowDown", "Enter"]:
        image.press(key)
    assert set(page.locator("#pair-title").text_content().split(" against ")) == {names[2], names[10]}
    image.locator("image").click(position={"x": 3, "y": image.locator("image").bounding_box()["height"] - 3})
    assert set(page.locator("#pair-title").text_content().split(" against ")) == {names[0], names[-1]}
    whole = saved(page, page.locator("#save-columns"))
    theirs = {
        name.strip(): "".join(lines)
        for name, *lines in map(str.splitlines, wavealign("msa", GLOBINS).split(">")[1:])
    }
    assert [own.text for own in whole if own.get("class") == "row"] == [theirs[name] for name in names]
    page.locator("#columns").press("End")
    expect(page.locator("#columns")).to_contain_text(names[-1])


@pytest.mark.parametrize("is_pair", [True, False])
def test_ids_stay_text_in_a_narrow_window_and_in_saved_pictures(report, tmp_path, is_pair):
    files = [tmp_path / "it's <b>.fa", tmp_path / "other.fa"]
    files[0].write_text(f">{NASTY} {NASTY}\nHEAGAWGHEE\n" + ("" if is_pair else f">{'long' * 40}\nPAWHEAE\n"))
    files[1].write_text(f">{'long' * 40}\nPAWHEAE\n")
    page = report(*files[: 1 + is_pair], width=360)
    expect(page.locator("h1" if is_pair else "#pair-title")).to_contain_text(NASTY)
    expect(page.locator("#command")).to_contain_text("it'\\''s <b>.fa'")
    assert page.locator("img, b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    pictures = [saved(page, button) for button in page.get_by_role("button", name="as SVG").all()]
    assert len(pictures) == 4 - is_pair and any("</script>" in "".join(own.itertext()) for own in pictures)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["AAAA", "CCCC", "--mode", "local"], "is empty"),
        (["MKWCHEAGLLPTRNDQ", "GSSPYFIVERRATHQD"], "may be unrelated"),
        (["MKWCHEAGLLPTRNDQ", "GSSPYFIVERRATHQD"], "Nothing in this alignment can be trusted"),
        (["TACGT", "ACGTA", "--gap-open", 9.5], "at the very edge"),
        (["", "ACGT"], "Trust the whole"),
        (["GATTACA", "GATTACA", "--within", 0], "Trust the whole"),
        (["GATTACA", "GATCA", "--gap-costs", "4,7,8"], "gap costs go by length"),
        (
            ["GATTACAGGC", "GCCTGTAATC", "--strand", "both", "--distance", "--within", "1/2"],
            "reverse complement",
        ),
        (["ACGT" * 600, "ACGT" * 599], "more than 4,000,000 cells"),
    ],
)
def test_odd_pairs_say_what_is_so(report, arguments, words):
    expect(report("--literal", *arguments).locator("header")).to_contain_text(words)


def test_a_larger_family_is_summarised(report, tmp_path):
    rng = random.Random(1)
    (tmp_path / "many.fa").write_text(
        "".join(f">s{own}\n{''.join(rng.choices('ACDEFGHIK', k=9))}\n" for own in range(1103))
    )
    page = report(tmp_path / "many.fa", "--min-identity", 70)
    expect(page.locator("#notes")).to_contain_text("all 1,103 sequences")
    expect(page.locator("#pairs-count")).to_contain_text("of 604,450 pairs")


def test_a_mixed_file_has_a_network_and_an_alignment_for_each_family(report, tmp_path):
    other = "".join(random.Random(1).choices("ACDEFGHIKLMNPQRSTVWY", k=90))
    (tmp_path / "mixed.fa").write_text(f"{GLOBINS.read_text()}>a\n{other}\n>b\n{other[:40]}{other[42:]}\n")
    page = report(tmp_path / "mixed.fa")
    expect(page.locator("#network-count")).to_contain_text("2 groups, of which the largest has 45")
    page.get_by_label("Threshold").fill("50")
    clusters = table("cluster", tmp_path / "mixed.fa", "--min-identity", 50, "--identity-over", "shorter")
    expect(page.locator("#network-count")).to_contain_text(f"{clusters[-1][0]} groups")
    assert page.locator("#network circle").count() == 47
    page.locator("#family").select_option("a (2)")
    shown = [own.text for own in saved(page, page.locator("#save-columns")) if own.get("class") == "row"]
    assert sorted(row.count("-") for row in shown) == [0, 2] and other in shown
