"""The report's opening verdict, and its closing record of where the results came from."""

from collections.abc import Callable, Iterator

from aspm_cli.likelihoods.term import qualified
from aspm_cli.output.report.blocks import Block, Grid, Text, level, span, warning
from aspm_cli.output.report.profiles import interval
from aspm_cli.output.report.source import Row, Source
from aspm_cli.output.wording import number

STATUS = ("depletion", "b_over_b_msy", "f_over_f_msy", "spawning_biomass", "K", "msy")
TRUST = {
    "sound": "The fit converged and passes its checks.",
    "caution": "Use with care: the fit converged, but see the warnings below.",
    "failed": "This fit CANNOT BE TRUSTED. Do not use its results; see the warnings below.",
}
QUADRANTS = {
    "green": "Green: biomass at or above Bmsy, fishing at or below Fmsy",
    "yellow": "Yellow: biomass below Bmsy, fishing at or below Fmsy",
    "orange": "Orange: biomass at or above Bmsy, fishing above Fmsy",
    "red": "Red: biomass below Bmsy, fishing above Fmsy",
}
COMMANDS = {"projection": "project", "simulation": "simulate"}


def verdict(run: Source) -> Iterator[Block]:
    fit = run.fit
    if fit["n_parameters"] or fit["trust"] == "failed":
        yield Text(TRUST[fit["trust"]], fit["trust"])
    else:
        yield Text("No parameter was estimated: these results follow from the config.", "caution")
    warnings = _warnings(run)
    later = ", ".join(dict.fromkeys(source for source, *_ in warnings if source != "fit"))
    if later:
        yield Text(f"There are also warnings below from: {later}.", "caution")
    yield Grid(
        f"Status in {run.last_year}",
        ["Stock", "Kobe quadrant of the best estimate"],
        [[run.place(each["area"]), _quadrant(run, each)] for each in fit["status"]],
        labels=2,
    )
    yield _status(run)
    yield Grid("Warnings", ["From", "Warning", "What to try"], warnings, labels=3)


def _quadrant(run: Source, status: Row) -> Text:
    ratios = [qualified(name, status["area"]) for name in ("b_over_b_msy", "f_over_f_msy")]
    if None in map(run.estimate, ratios):
        return Text("Unknown: the reference points could not be computed")
    words = QUADRANTS[status["kobe"]]
    if run.fit["trust"] == "failed":
        return Text(f"{words} (from a fit that cannot be trusted)")
    limits = [run.fit["quantities"][name] for name in ratios]
    if any((each["lower"] or 1) < 1 < (each["upper"] or 1) for each in limits):
        words += ". The delta-method intervals reach into another quadrant."
    return Text(words, status["kobe"])


def _status(run: Source) -> Grid:
    def percentiles(row: Row) -> str:
        return span(row["lower"], row["upper"])

    methods: dict[str, tuple[dict[str, Row], Callable[[Row], str]]] = {
        "Delta method, 95%": (run.fit["quantities"], percentiles)
    }
    names = [qualified(name, area) for area in (*run.separate_stocks, None) for name in STATUS]
    profiled: dict[str, Row] = {
        row["quantity"]: row for row in run.table("profile/intervals") if row["quantity"] in names
    }
    if len(levels := {level(row["level"]) for row in profiled.values()}) == 1:
        methods[f"Profile, {levels.pop()}"] = profiled, interval
    elif levels:
        methods["Profile"] = profiled, lambda row: f"{interval(row)} at {level(row['level'])}"
    for section, method in (("bootstrap", "Bootstrap"), ("mcmc", "MCMC")):
        if section in run.later:
            summary = run.later[section]
            heading = f"{method}, {level(summary['level'])}"
            if not summary.get("trusted", True):
                heading += " (NOT TRUSTED)"
            if summary.get("failed"):
                heading += f" ({summary['failed']} of {summary['replicates']} failed)"
            methods[heading] = {r["name"]: r for r in run.table(f"{section}/summary")}, percentiles
    rows = [
        [
            run.label(name) + (", all areas" if run.separate_stocks and name in STATUS else ""),
            Text(number(run.estimate(name)), "total"),
            *(show(found[name]) if name in found else None for found, show in methods.values()),
        ]
        for name in names
    ]
    note = (
        f"Reference points are for the fishery and productivity of {run.fit['reference_year']}. "
        "A dash means that the method gave no interval."
    )
    return Grid("Estimates and intervals", ["Quantity", "Estimate", *methods], rows, note)


def _warnings(run: Source) -> list[list[str]]:
    """Later commands repeat some of the fit's warnings, which are listed once."""
    own = run.fit["notices"]
    return [warning(notice, "fit") for notice in own] + [
        warning(notice, COMMANDS.get(section, section))
        for section, summary in run.later.items()
        for notice in summary["notices"]
        if notice not in own
    ]


def provenance(run: Source) -> Iterator[Block]:
    yield Text(
        f"The run “{run.fit['name']}” can be repeated from config.yaml and data/ in its directory. "
        f"Their digest is {run.fit['inputs_digest'][:16]}."
    )
    rows = [
        [
            f"aspm {COMMANDS.get(section, section)}",
            summary.get("seed"),
            ", ".join(f"{name} {version}" for name, version in summary["versions"].items()),
        ]
        for section, summary in {"fit": run.fit, **run.later}.items()
    ]
    yield Grid("Seeds and versions", ["Command", "Seed", "Versions"], rows, labels=3)
