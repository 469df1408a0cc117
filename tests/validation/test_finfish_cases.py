"""Pink ling and Pacific hake, as written and from default starts."""

import json

import pytest
from numpy.testing import assert_allclose
from stocks import codes, column

import aspm_cli


@pytest.mark.parametrize(
    ("case", "warnings"),
    [("pink_ling_aspm", {"runs_test"}), ("pacific_hake", {"bias_correction_moves_msy"})],
)
def test_the_optimum_is_the_expected_one(shared, tmp_path, case, warnings):
    expected = json.loads((shared / f"expected/{case}.json").read_text())
    result = aspm_cli.fit(shared / f"cases/{case}.yaml", out=tmp_path / "run", report=False)
    assert result.summary["objective"] == pytest.approx(expected["objective"], abs=1e-3)
    for quantity, key in (("spawning_biomass", "spawning_biomass"), ("harvest_rate", "F")):
        found = column(result, "trajectory", "estimate", quantity=quantity)
        wanted = [sum(each) if isinstance(each, list) else each for each in expected[key]]
        assert_allclose(found, wanted, rtol=1e-5)
    if "msy" in expected:
        msy = result.summary["quantities"]["msy"]["estimate"]
        assert msy == pytest.approx(expected["msy"], rel=1e-5)
    assert codes(result) == warnings
