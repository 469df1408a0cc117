"""Simulates stocks like configs/rock_lobster.yaml, of any number of areas and years.

python benchmarks/lobster_stocks.py    # rewrites data/simulated/rock_lobster/
"""

import csv
from itertools import product
from pathlib import Path

import numpy as np

from aspm_cli.inference.model import Model
from aspm_cli.workflows.runs.inputs import read_inputs

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "configs/rock_lobster.yaml"
TRUTH = {
    "natural_mortality": 0.15,
    "recruitment.shares[north]": 0.6,
    "growth.linf[male]": 92,
    "growth.linf[female]": 80,
    "growth.kappa[male]": 0.14,
    "growth.kappa[female]": 0.12,
    "growth.sigma": 2.2,
    "selectivity.l50[male]": 50,
    "selectivity.l50[female]": 54,
    "selectivity.width": 8,
    "selectivity.female_scale[winter]": 0.5,
    "selectivity.female_scale[summer]": 1.1,
}
RECRUITS_AN_AREA, INDEX_SD, MEASURED, TAGS = 300_000, 0.15, 100, 400
SEASONS, SEXES, LAST_YEAR = {"winter": 0.4, "summer": 0.6}, ("male", "female"), 2019
Rows = list[dict[str, object]]


def _write(folder: Path, tables: dict[str, Rows]) -> dict[str, object]:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    return {f"data.{name}": folder / f"{name}.csv" for name in tables}


def _design(areas: list[str], years: range, rng: np.random.Generator) -> dict[str, Rows]:
    """The catches, and when and where the stock is observed, in the order of the model's terms."""
    catch: Rows = []
    for year, (season, share), area in product(years, SEASONS.items(), areas):
        cycle = np.interp((year - years[0]) % 30, [0, 7, 14, 19, 29], [40, 150, 140, 70, 85])
        place = {"year": year, "season": season, "area": area}
        catch += [
            place | {"fleet": fleet, "catch": round(tonnes * share * rng.uniform(0.9, 1.1), 1)}
            for fleet, tonnes in [("commercial", cycle), ("recreational", 12)]
        ]
    index: Rows = [
        {"year": year, "season": season, "area": area, "value": rng.uniform(1, 2)}
        for area, year, season in product(areas, years[3:], SEASONS)
    ]
    lengths: Rows = [
        {"year": year, "season": season, "area": area, "sex": sex, "length": edge, "count": 1}
        for area, year, season in product(areas, years[5::3], SEASONS)
        for sex, edge in product(SEXES, range(36, 89, 4))
    ]
    tags: Rows = [
        {"sex": rng.choice(SEXES), "release_length": release, "years_at_liberty": liberty}
        | {"recapture_length": release}
        for release, liberty in sorted(
            zip(rng.uniform(40, 75, TAGS).round(1), rng.uniform(0.5, 3, TAGS).round(2), strict=True)
        )
    ]
    return {"catch": catch, "index": index, "lengths": lengths, "tags": tags}


def simulate(folder: Path, areas: int = 2, years: int = 30) -> dict[str, object]:
    """Write the tables, and return the overrides that give them to the example."""
    rng, first = np.random.default_rng(1), LAST_YEAR + 1 - years
    names = ["north", "south", *(f"area{n}" for n in range(3, areas + 1))]
    tables = _design(names, range(first, LAST_YEAR + 1), rng)
    overrides = _write(folder, tables) | {
        "areas": names,
        "years.first": first,
        "recruitment.residuals.years": f"{first + 1}-2015",
        "legal_size.male": {f"{first}-2004": 52, "2005-": 56} if years == 30 else 54,
    }
    model = Model(read_inputs(EXAMPLE, overrides).engine)
    parameters = model.engine.parameters
    truth = TRUTH | {"recruitment.mean": RECRUITS_AN_AREA * areas}
    truth |= {f"recruitment.shares[{name}]": 1 / areas for name in names if areas > 2}
    values = np.array([truth.get(name, rng.normal(0, 0.4)) for name in parameters.names])
    drawn: dict[str, list[float]] = {"index": [], "lengths": [], "tags": []}
    for term, fit in model.data_fits(values):
        if (kind := term.name.partition("[")[0]) == "index":
            drawn[kind] += list(fit.fitted * rng.lognormal(0, INDEX_SD, len(fit.fitted)))
        elif kind == "lengths":
            for shares in fit.fitted.reshape(-1, len(SEXES) * 14):
                drawn[kind] += list(rng.multinomial(MEASURED, shares / shares.sum()))
        else:
            drawn[kind] += list(term.draw(fit, rng) + term.record.release_lengths)
    columns = [("index", "value", 3), ("lengths", "count", 0), ("tags", "recapture_length", 1)]
    for kind, column, digits in columns:
        for row, value in zip(tables[kind], drawn[kind], strict=True):
            row[column] = round(value, digits)
    _write(folder, tables)
    return overrides


if __name__ == "__main__":
    simulate(ROOT / "data/simulated/rock_lobster")
