"""Results in a notebook."""

import shutil

import pytest
from matplotlib.figure import Figure
from report_reading import CONFIGS

import aspm_cli
from aspm_cli.output.wording import number

SCHAEFER = CONFIGS / "albacore_schaefer.yaml"
STOCK = "<img src=x> & $y$"


@pytest.fixture
def fit(tmp_path):
    return aspm_cli.fit(SCHAEFER, out=tmp_path / "run", overrides={"stock": STOCK}, report=False)


def test_a_fit_shows_as_a_table_with_names_as_text(fit):
    shown = fit._repr_html_()
    assert f">{number(fit.quantities['depletion'].estimate)}</td>" in shown
    assert "&lt;img src=x&gt; &amp; $y$" in shown
    assert "<img" not in shown
    assert "mathjax_ignore" in shown


def test_a_figure_has_the_results_numbers_and_writes_nothing(fit):
    before = set(fit.directory.rglob("*"))
    figure = fit.figure("history")
    assert isinstance(figure, Figure)
    years, biomass = figure.axes[0].lines[-1].get_data()
    expected = fit.trajectory("spawning_biomass")
    assert dict(zip(years, biomass, strict=True)) == {y: q.estimate for y, q in expected.items()}
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert set(fit.directory.rglob("*")) == before


def test_an_unknown_figure_is_refused_with_a_suggestion(fit):
    with pytest.raises(KeyError, match="'kobe'"):
        fit.figure("kobi")


def test_a_result_keeps_its_own_numbers_once_another_has_replaced_it(fit):
    settings = {"years": 3, "deterministic": True, "report": False}
    first = aspm_cli.project(fit.directory, tac=12_345, **settings)
    aspm_cli.project(fit.directory, tac=999, **settings)
    assert first.figure("projection-catch").axes[0].get_title("left") == "TAC 12345 t"
    assert "TAC 999" not in first._repr_html_()

    aspm_cli.fit(SCHAEFER, out=fit.directory, overrides={"r": 0.2}, force=True, report=False)
    with pytest.raises(aspm_cli.InputError, match="no longer holds the fit"):
        first.figure("projection-catch")
    assert first._repr_html_() is None
    shutil.rmtree(fit.directory)
    assert fit.figure("kobe").axes[0].has_data()


def test_comparisons_grids_and_ensembles_show_too(tmp_path):
    grid = aspm_cli.grid(SCHAEFER, vary={"r": [0.25, 0.3]}, out=tmp_path / "grid", report=False)
    cells = [file.parent for file in grid.directory.glob("*/*/config.yaml")]
    compared = aspm_cli.compare(cells, out=tmp_path / "compared", report=False)
    pooled = aspm_cli.project(grid.directory, tac=15_000, years=3, draws=20, report=False)
    for result, words, name in (
        (grid, "pooled over the fits", "kobe-cloud"),
        (compared, "Objective", "history"),
        (pooled, "Largest TAC", "projection-depletion"),
    ):
        assert words in result._repr_html_()
        assert result.figure(name).axes[0].has_data()
