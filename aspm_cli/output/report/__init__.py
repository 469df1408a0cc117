"""The HTML report, drawn from what a run directory holds.

Each section's module turns tables into paragraphs, grids and charts, all plain data. `drawing`
makes a PNG of a chart, and `page` puts it all in one file.
"""

from aspm_cli.output.report import (
    age_fits,
    comparison,
    compositions,
    curves,
    data_fits,
    diagnostics,
    effects,
    estimates,
    fleets,
    harvest_rules,
    length_fits,
    profiles,
    projection,
    sampling,
    stock,
    verdict,
)
from aspm_cli.output.report.blocks import Section, Text, marked_as_failed, warning_grid
from aspm_cli.output.report.page import SIMULATED, Heading, write_page
from aspm_cli.output.report.source import Source
from aspm_cli.output.run_directory import RunDirectory
from aspm_cli.output.wording import FROM_FAILED_FIT, MODELS, stock_name

FIT_SECTIONS = {
    "Verdict": verdict.verdict,
    "Data": data_fits.coverage,
    "Parameters": estimates.parameters,
    "Likelihood": estimates.likelihood,
    "Index fits": data_fits.indices,
    "Residual tests": data_fits.residual_tests,
    "Length fits": length_fits.lengths,
    "Age fits": age_fits.ages,
    "Sample sizes": compositions.effective_sizes,
    "Discards": data_fits.discards,
    "Tag returns": data_fits.tags,
    "Stock history": stock.history,
    "Random effects": effects.effects,
    "Catch": stock.catch,
    "Fleets": fleets.fleets,
    "Selectivity and biology": curves.biology,
    "Recruitment and yield": curves.productivity,
    "Kobe plot": stock.kobe,
}
LATER_SECTIONS = {
    "profile": ("Likelihood profiles", profiles.profiles),
    "bootstrap": ("Bootstrap", sampling.bootstrap),
    "projection": ("Projections", projection.projection),
    "retro": ("Retrospective analysis", diagnostics.retrospective),
    "simulation": ("Simulation test", diagnostics.simulation),
    "mcmc": ("MCMC", sampling.mcmc),
    "mse": ("Harvest rules (MSE)", harvest_rules.mse),
}


def write_report(directory: RunDirectory) -> None:
    """Bring report.html and figures/ up to date."""
    run = Source(directory)
    fit = run.fit
    heading = Heading(
        title=stock_name(fit),
        subtitle=f"Stock assessment, {fit['years'][0]}–{run.last_year}. {MODELS[fit['model']]}.",
        simulated="These results say nothing about a real stock." * fit["simulated"],
        stamps=(SIMULATED,) * fit["simulated"] + ("FIT NOT TRUSTED",) * (fit["trust"] == "failed"),
    )
    sections = [Section(title, blocks(run)) for title, blocks in FIT_SECTIONS.items()]
    for name, (title, blocks) in LATER_SECTIONS.items():
        if name in run.later:  # its warnings are repeated, for a reader who turns straight here
            opening, *rest = blocks(run)
            warnings = warning_grid(verdict.later_warnings(run, name))
            shown = [opening, warnings, *rest]
            if "failed" in (fit["trust"], run.later[name].get("trust")):
                first, *others = map(marked_as_failed, [opening, *rest])
                shown = [Text(FROM_FAILED_FIT, "failed"), first, warnings, *others]
            sections.append(Section(title, shown))
    write_page(directory, heading, [*sections, Section("Provenance", verdict.provenance(run))])


def write_comparison(directory: RunDirectory) -> None:
    """Draw report.html and figures/ for the tables of `aspm compare`."""
    runs = directory.table("runs")
    simulated = ", ".join(run["run"] for run in runs if run["simulated"])
    heading = Heading(
        title=f"Comparison of {len(runs)} runs",
        subtitle="; ".join(dict.fromkeys(run["stock"] for run in runs)),
        simulated=simulated and f"These runs say nothing about a real stock: {simulated}.",
        stamps=(SIMULATED,) if simulated else (),
    )
    write_page(directory, heading, comparison.sections(directory))
