"""Each model's report, and fits that lack something."""

import json

import pytest
from report_reading import CONFIGS, Report

import aspm_cli
from aspm_cli.output.report import write_report
from aspm_cli.output.run_directory import RunDirectory

SCHAEFER = CONFIGS / "albacore_schaefer.yaml"
COMMON = {"data", "index-fits", "index-residuals", "history", "catch", "yield", "kobe"}
LENGTHS = {"lengths-aggregate", "mean-length", "length-residuals", "selectivity", "growth"}


def assert_is_a_simulated_report(directory, figures):
    report = Report(directory)
    assert COMMON | figures <= set(report.figures)
    assert "Simulated data." in report.text
    assert report.stamped() == set(report.figures)
    assert not {"None", "nan", "inf"} & {cell for row in report.rows for cell in row}
    return report


@pytest.mark.parametrize(
    ("config", "figures"),
    [
        ("south_coast", LENGTHS | {"depletion-by-area", "lengths-commercial-area-3"}),
        ("tristan", LENGTHS | {"discards", "lengths-leg2", "recruitment-residuals"}),
    ],
)
def test_the_lobster_models(config, figures, tmp_path):
    result = aspm_cli.fit(CONFIGS / f"{config}.yaml", out=tmp_path)
    report = assert_is_a_simulated_report(tmp_path, figures)
    residuals = [row for row in result.tables["parameters"] if row["residual"]]
    assert all(f"{row['estimate']:z.3f} ({row['se']:.3f})" in report.text for row in residuals)


def test_separate_stocks_each_have_a_status(tmp_path):
    result = aspm_cli.fit(CONFIGS / "west_coast.yaml", out=tmp_path)
    report = assert_is_a_simulated_report(tmp_path, {"msy-by-year"})
    for status in result.summary["status"]:
        assert report.row(f"Area {status['area']}")[0].lower().startswith(status["kobe"])
    assert report.row("r[A8]")[2:] == ["-", "0.01", "0.6", "on a bound"]


def test_size_transition_with_tags(tmp_path):
    returns = [f"{n},1,{n + 0.3 * (172 - n) + n % 7 - 3:.1f}" for n in range(70, 150, 4)]
    tags = tmp_path / "tags.csv"
    tags.write_text("\n".join(["release_length,years_at_liberty,recapture_length", *returns]))
    aspm_cli.fit(CONFIGS / "abalone.yaml", out=tmp_path / "run", overrides=[f"data.tags={tags}"])
    report = assert_is_a_simulated_report(tmp_path / "run", LENGTHS | {"tags"})
    assert "20 tag returns" in report.text


def test_no_index_and_nothing_estimated_claims_no_certainty(tmp_path):
    config = {
        "model": "surplus_production",
        "stock": "Fixed",
        "years": {"first": 1967, "last": 1989},
        "data": {"catch": str(CONFIGS.parent / "data/albacore/catch.csv")},
        "r": 0.3,
        "K": 300_000,
    }
    aspm_cli.project(config, out=tmp_path, tac=0, years=1, deterministic=True)
    report = Report(tmp_path)
    assert "No parameter was estimated" in report.text
    assert "no index" in report.text
    assert report.row("K (t)") == ["300 000", "-"]
    assert report.row("TAC 0 t")[2] == "no"
    assert "Kobe II" not in report.text


def test_a_failed_fit_with_blank_values_says_so_everywhere(tmp_path):
    result = aspm_cli.fit(SCHAEFER, out=tmp_path, report=False)
    blank = dict.fromkeys(("estimate", "se", "lower", "upper"))
    summary = dict(result.summary, trust="failed", converged=False, max_gradient=None, aic=None)
    summary["quantities"] = dict.fromkeys(summary["quantities"], blank)
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    trajectory = [f"{row['year']},{row['quantity']},,,,," for row in result.tables["trajectory"]]
    header = "year,quantity,area,estimate,se,lower,upper"
    (tmp_path / "trajectory.csv").write_text("\n".join([header, *trajectory]))
    write_report(RunDirectory(tmp_path))
    report = Report(tmp_path)
    assert "CANNOT BE TRUSTED" in report.text
    assert report.row("Whole stock")[0].startswith("Unknown")
    assert report.stamped() == set(report.figures)
