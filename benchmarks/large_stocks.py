"""Made-up stocks, larger than the examples, for measuring how the cost grows. All simulated."""

import csv
from pathlib import Path

import numpy as np

import aspm_cli

ROOT = Path(__file__).parents[1]
SOUTH_COAST = ROOT / "configs/south_coast.yaml"
Config = dict[str, object]


def _write(path: Path, rows: list[dict[str, object]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def _south_coast_rows(table: str) -> list[dict[str, str]]:
    with (ROOT / f"data/simulated/south_coast/{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def ten_times_the_areas(folder: Path) -> Config:
    """Overrides that give the South Coast 30 areas, each with its own data and parameters."""
    areas = range(1, 31)
    data = {
        f"data.{table}": _write(
            folder / f"areas_{table}.csv",
            [
                row | {"area": int(row["area"]) + 3 * copy}
                for row in _south_coast_rows(table)
                for copy in range(10)
            ],
        )
        for table in ("catch", "index", "lengths")
    }
    linf = {"per": ["sex", "area"], "prior": {"normal": {"mean": 105, "cv": 0.05}}}
    return data | {"areas": list(areas), "growth.linf": linf, "selectivity.normalise.first": 65}


def ten_times_the_years(folder: Path) -> Config:
    """Overrides that give it 340 years, with ten times the data, residuals and shifts."""
    spans = {"catch": (34, 0), "index": (29, 40), "lengths": (12, 210)}  # length, and first year
    data = {}
    for table, (length, start) in spans.items():
        rows = _south_coast_rows(table)
        first = int(rows[0]["year"])
        repeated = [
            row | {"year": 1700 + start + int(row["year"]) - first + length * copy}
            for row in rows
            for copy in range(10)
        ]
        data[f"data.{table}"] = _write(folder / f"years_{table}.csv", repeated)
    return data | {
        "years": {"first": 1700, "last": 2039},
        "recruitment.residuals.years": "1701-1940",
        "recruitment.share_residuals.years": "1700-1979",
        "selectivity.shifts.years": "1910-2029",
        "selectivity.shifts.interpolate": list(range(1915, 2030, 12)),
        "mse": None,
    }


def fine_abalone(folder: Path, estimate_growth: bool) -> Path:
    """76 classes of 2 mm over 60 years, with 500 tag returns if growth is estimated."""
    rng, years = np.random.default_rng(0), range(1960, 2020)
    catch = [{"year": y, "catch": 800 + 350 * np.sin(y / 4)} for y in years]
    # These give the tables their shape and their errors' size; `simulate` then draws the values.
    index = [{"year": y, "value": np.exp(rng.normal(0, 0.1))} for y in years]
    lengths = [
        {
            "year": y,
            "length": edge,
            "count": rng.poisson(2000 * np.exp(-(((edge - 152) / 14) ** 2)) + 1),
        }
        for y in years[30:]
        for edge in range(140, 182, 2)
    ]
    release, at_liberty = rng.uniform(60, 150, 500), rng.uniform(0.8, 2, 500)
    grown = release + (172 - release) * (1 - np.exp(-0.36 * at_liberty)) + rng.normal(0, 5.7, 500)
    tags = [
        dict(zip(("release_length", "years_at_liberty", "recapture_length"), each, strict=True))
        for each in zip(release, at_liberty, grown, strict=True)
    ]
    tables = {"catch": catch, "index": index, "lengths": lengths} | (
        {"tags": tags} if estimate_growth else {}
    )
    overrides: Config = {
        f"data.{name}": _write(folder / f"fine_{name}.csv", rows) for name, rows in tables.items()
    }
    overrides |= {
        "years": {"first": years[0], "last": years[-1]},
        "length_classes": {"first": 60, "last": 210, "width": 2},
        "growth.grow_from": "midpoint",
        "indices.cpue": {"sigma": 0.1},
        "lengths.commercial.weight": 0.01,
        "selectivity": {"l50": {"start": 140}, "width": {"start": 7}},
        "recruitment.residuals": {"years": "1961-2019", "sigma": 0.3},
    }
    truth = {
        "recruitment.mean": 1e7,
        "initial_harvest": 0.15,
        "selectivity.l50": 140,
        "selectivity.width": 7,
    }
    if estimate_growth:
        overrides |= dict.fromkeys(("growth.linf", "growth.kappa", "growth.sigma"), "estimate")
        truth |= {"growth.linf": 172, "growth.kappa": 0.36, "growth.sigma": 5.7}
    out = folder / f"fine_{estimate_growth}"
    aspm_cli.simulate(
        ROOT / "configs/abalone.yaml",
        overrides=overrides,
        parameters=truth,
        new_residuals=True,
        out=out,
        report=False,
    )
    return out / "simulation/simulated-001/config.yaml"
