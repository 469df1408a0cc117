"""A report with every section, of the real albacore data."""

import os
import shutil

import pytest
from report_reading import CONFIGS, Report

import aspm_cli
from aspm_cli.output.report import LATER_SECTIONS
from aspm_cli.output.run_directory import SECTIONS, RunDirectory
from aspm_cli.output.wording import number

QUIET_CHROMIUM = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "albacore"
    aspm_cli.fit(CONFIGS / "albacore.yaml", out=out, report=False)
    aspm_cli.profile(out, quantities=["K", "h"], level=0.9, report=False)
    aspm_cli.bootstrap(out, replicates=20, report=False)
    aspm_cli.project(out, tac=[0, 60_000], years=5, draws=20, report=False)
    aspm_cli.retro(out, peels=2, report=False)
    aspm_cli.simulate(out, refit=10, report=False)
    aspm_cli.mcmc(out, chains=2, draws=20, warmup=40, jobs=1, report=False)
    aspm_cli.mse(out, rules={"<i>$x$": lambda data: 20_000.0}, simulations=10, years=5)
    return RunDirectory(out)


@pytest.fixture(scope="module")
def report(run):
    return Report(run.path)


def test_every_command_has_a_section(report):
    assert set(LATER_SECTIONS) == set(SECTIONS)
    assert {title for title, _ in LATER_SECTIONS.values()} < set(report.headings)
    assert report.headings[:2] == ["Verdict", "Contents"]
    assert report.headings[-1] == "Provenance"
    assert report.tags.count("figure") == len(report.figures)


def test_each_interval_stands_under_its_own_method(run, report):
    def limits(table, key):
        row = next(row for row in run.table(table) if row[key] == "K")
        return f"{number(row['lower'])} to {number(row['upper'])}"

    delta = run.summary()["quantities"]["K"]
    shown = dict(zip(report.row("Quantity"), report.row("K (t)"), strict=True))
    assert shown == {
        "Estimate": number(delta["estimate"]),
        "Delta method, 95%": f"{number(delta['lower'])} to {number(delta['upper'])}",
        "Profile, 90%": limits("profile/intervals", "quantity"),
        "Bootstrap, 95%": limits("bootstrap/summary", "name"),
        "MCMC, 95% (NOT TRUSTED)": limits("mcmc/summary", "name"),
    }


def test_the_verdict_has_the_warnings_of_later_commands(run, report):
    verdict = report.text.partition("Contents")[0]
    for section in ("projection", "mcmc"):
        assert (notices := run.summary(section)["notices"])
        assert all(n["message"] in verdict and n["remedy"] in verdict for n in notices)


def test_a_tac_that_cannot_be_taken_shows_both_catches(run, report):
    taken = run.table("projection/outcomes")[1]["catch_taken"]
    assert taken < 60_000
    assert report.row("TAC 60000 t")[:2] == ["60 000", number(taken)]


def test_of_real_data_only_the_simulation_test_is_stamped(report):
    assert report.stamped() == {"simulation"}
    assert "Simulated data." not in report.text


def test_a_rule_name_stays_text(report):
    assert report.row("<i>$x$")[0].startswith("20 000")
    assert "i" not in report.tags


def test_it_loads_alone_in_chromium(run, report, tmp_path):
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    address = shutil.copy(run.path / "report.html", tmp_path / "alone.html").as_uri()
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)
        page = browser.new_page(offline=True, viewport={"width": 800, "height": 1000})
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        links = page.evaluate("[...document.links].map(a => !!document.querySelector(a.hash))")
        overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
        browser.close()
    assert len(widths) == len(report.figures) and all(widths)
    assert links and all(links)
    assert overflow <= 0
    assert not errors
    assert [url for url in requests if not url.startswith("data:")] == [address]
