"""The commands. Each hands its own options to the public function of the same name.

The common options are declared by each command that has them, and passed on by `console.command`.
"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import aspm_cli
from aspm_cli.cli import console, options

app = typer.Typer(
    help=(
        "Fisheries stock assessment: fit a model to a YAML config and its tables, then give advice."
    ),
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"aspm {aspm_cli.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _examples(incomplete: str) -> list[str]:
    from aspm_cli.workflows.init import example_names

    return [name for name in example_names() if name.startswith(incomplete)]


def _pairs(option: str, stated: list[str] | None) -> dict[str, float]:
    from aspm_cli.advice.scenarios import assignments

    return assignments(option, stated or [])


def _amounts(option: str, stated: str) -> list[float]:
    from aspm_cli.advice.scenarios import amounts

    return amounts(option, stated)


@app.command()
def init(
    example: Annotated[
        str,
        Argument(
            metavar="EXAMPLE",
            autocompletion=_examples,
            help="Such as albacore, west_coast, south_coast, tristan or abalone.",
        ),
    ],
    directory: Annotated[Path, Argument(metavar="DIR", help="The folder to write in.")],
) -> None:
    """Write an example's commented config and its data, to fit or to adapt."""
    with console.reporting_errors():
        config = aspm_cli.init(example, directory)
    typer.echo(f'Wrote {config} and its data. Next: aspm fit "{config}"')


@app.command()
def check(
    config: options.Config,
    set_: options.Set = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Validate a config and its data without fitting, and echo what was read."""
    from aspm_cli.output.terminal.check import check_view

    with console.reporting_errors():
        found = aspm_cli.check(config, overrides=set_ or ())
    if as_json:
        console.print_json(found)
    elif not quiet:
        console.show(check_view(found))
    console.warn(found["warnings"])


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, with which editors complete the YAML."""
    console.print_json(aspm_cli.schema())


@app.command()
def fit(
    context: typer.Context,
    config: options.Config,
    jitter: Annotated[
        int, Option(metavar="N", help="Also search from N random starts, and keep the best.")
    ] = 0,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Fit a model, and write its run directory and report."""
    with console.command(context, "Jitter") as run:
        run(aspm_cli.fit, config, jitter=jitter)


@app.command()
def profile(
    context: typer.Context,
    target: options.Target,
    quantity: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=(
                "Such as K, h, depletion, msy or 'spawning_biomass[1990]'. Repeatable. By default "
                "K and depletion."
            ),
        ),
    ] = None,
    level: options.Level = 0.95,
    out: options.Out = None,
    set_: options.Set = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find likelihood-profile intervals for parameters or derived quantities."""
    with console.command(context, "Profile") as run:
        run(aspm_cli.profile, target, quantities=quantity or ("K", "depletion"), level=level)


@app.command()
def bootstrap(
    context: typer.Context,
    target: options.Target,
    replicates: Annotated[int, Option(help="How many data sets to draw and refit.")] = 500,
    method: Annotated[
        str, Option(help="parametric, or residuals to resample the residuals.")
    ] = "parametric",
    level: options.Level = 0.95,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Refit data drawn from the fit, for SEs, bias and percentile intervals."""
    with console.command(context, "Bootstrap") as run:
        run(aspm_cli.bootstrap, target, replicates=replicates, method=method, level=level)


@app.command()
def project(
    context: typer.Context,
    target: options.Target,
    tac: Annotated[
        list[str] | None,
        Option(
            metavar="TONNES",
            help=(
                "A list 0,300,380; a range 0:500:100; a schedule 2007=300,2010=350; by area "
                "A7=100,A8=300; or both, 2007:A7=100. Repeatable."
            ),
        ),
    ] = None,
    harvest_rate: Annotated[
        list[str] | None,
        Option(metavar="RATES", help="Constant harvest rates, as a list or a range."),
    ] = None,
    years: options.Years = 20,
    split: options.Split = None,
    change: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help=(
                "A change to the fishery, such as legal_size=75 or selectivity.l50.male=70. "
                "Repeatable."
            ),
        ),
    ] = None,
    deterministic: Annotated[
        bool, Option("--deterministic", help="Project the best fit, with no noise.")
    ] = False,
    uncertainty: options.Uncertainty = "hessian",
    draws: Annotated[int, Option(help="How many futures to draw.")] = 1000,
    recruitment_sigma: options.RecruitmentSigma = None,
    threshold: Annotated[
        str,
        Option(
            metavar="LIST",
            help="Depletions to give the risk of falling under. The first is the limit for --risk.",
        ),
    ] = "0.2,0.4",
    risk: Annotated[float, Option(help="The risk that the largest TAC must keep.")] = 0.1,
    level: options.Level = 0.95,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Project the stock under TACs or harvest rates, with risks and the Kobe II matrix."""
    with console.command(context, "Draws") as run:
        run(
            aspm_cli.project,
            target,
            tac=tac or (),
            harvest_rate=harvest_rate or (),
            years=years,
            split=split,
            changes=_pairs("--change", change),
            deterministic=deterministic,
            uncertainty=uncertainty,
            draws=draws,
            recruitment_sigma=recruitment_sigma,
            thresholds=_amounts("--threshold", threshold),
            risk=risk,
            level=level,
        )


@app.command()
def mcmc(
    context: typer.Context,
    target: options.Target,
    chains: Annotated[int, Option(help="How many chains to run.")] = 4,
    draws: Annotated[int, Option(help="Draws kept from each chain.")] = 1000,
    warmup: Annotated[int, Option(help="Draws spent first on tuning, in each chain.")] = 500,
    acceptance: Annotated[
        float,
        Option(help="The acceptance rate to tune for. Higher is slower, with fewer divergences."),
    ] = 0.9,
    level: options.Level = 0.95,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 0,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Sample the posterior with NUTS, and say whether the chains can be trusted."""
    with console.command(context, "Sampling") as run:
        run(
            aspm_cli.mcmc,
            target,
            chains=chains,
            draws=draws,
            warmup=warmup,
            acceptance=acceptance,
            level=level,
        )


@app.command()
def mse(
    context: typer.Context,
    targets: Annotated[
        list[Path],
        Argument(
            metavar="TARGET...",
            help=(
                "A config or run. Several are pooled; the first gives the rules and gets the "
                "results."
            ),
        ),
    ],
    weights: Annotated[
        str | None, Option(metavar="LIST", help="The weights of pooled runs. By default equal.")
    ] = None,
    simulations: Annotated[int, Option(help="How many futures each rule meets.")] = 1000,
    years: options.Years = 20,
    split: options.Split = None,
    uncertainty: options.Uncertainty = "hessian",
    recruitment_sigma: options.RecruitmentSigma = None,
    threshold: Annotated[
        float, Option(help="The depletion to give the risk of falling under.")
    ] = 0.2,
    tune: Annotated[
        str | None,
        Option(
            metavar="RULE.KEY=LOW:HIGH", help="A rule's parameter to tune, and the range to search."
        ),
    ] = None,
    target_depletion: Annotated[
        float | None, Option(help="The median final depletion to tune for.")
    ] = None,
    level: options.Level = 0.95,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Test the config's harvest rules in closed-loop simulation."""
    with console.command(context, "Simulations") as run:
        run(
            aspm_cli.mse,
            targets[0],
            pooled_with=targets[1:],
            weights=None if weights is None else _amounts("--weights", weights),
            simulations=simulations,
            years=years,
            split=split,
            uncertainty=uncertainty,
            recruitment_sigma=recruitment_sigma,
            threshold=threshold,
            tune=tune,
            target_depletion=target_depletion,
            level=level,
        )


@app.command()
def retro(
    context: typer.Context,
    target: options.Target,
    peels: Annotated[int, Option(help="How many years to peel off, one by one.")] = 5,
    out: options.Out = None,
    set_: options.Set = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Refit without the last years, for Mohn's rho and hindcast MASE."""
    with console.command(context, "Peels") as run:
        run(aspm_cli.retro, target, peels=peels)


@app.command()
def simulate(
    context: typer.Context,
    target: options.Target,
    datasets: Annotated[int, Option(help="How many data sets to write, each with its config.")] = 1,
    refit: Annotated[
        int, Option(metavar="N", help="Fit N data sets, and report bias and coverage.")
    ] = 0,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A true value, in place of the estimate. Repeatable."),
    ] = None,
    parameter_file: Annotated[
        Path | None, Option(metavar="CSV", help="True values, laid out like parameters.csv.")
    ] = None,
    new_residuals: Annotated[
        bool,
        Option(
            "--new-residuals", help="Draw new recruitment and other residuals for each data set."
        ),
    ] = False,
    out: options.Out = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    force: options.Force = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Draw data sets from a fit or from given parameters, and test the estimates on them."""
    with console.command(context, "Refits") as run:
        run(
            aspm_cli.simulate,
            target,
            datasets=datasets,
            refit=refit,
            parameters=_pairs("--parameter", parameter),
            parameter_file=parameter_file,
            new_residuals=new_residuals,
        )


@app.command()
def compare(
    context: typer.Context,
    runs: Annotated[list[Path], Argument(metavar="RUN RUN...", help="Run directories or configs.")],
    out: options.Out = None,
    report: options.Report = True,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Set runs side by side, with what differs in their configs."""
    with console.command(context) as run:
        run(aspm_cli.compare, runs)
