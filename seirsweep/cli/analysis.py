"""Commands that analyse results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import seirsweep
from seirsweep.cli.options import Force, Quiet, Result, Seeds, Settings, app, overrides
from seirsweep.cli.output import print_table


@app.command()
def fit(
    file: Result,
    stages: Annotated[str | None, Option(metavar="auto|N", help="Stages of E and of I.")] = None,
    per: Annotated[
        str | None, Option(metavar="cell|run", help="Each cell's mean, or each run.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: replace FILE's fit.")
    ] = None,
    force: Force = False,
) -> None:
    """Fit the ODE to a stored result again."""
    seirsweep.fit(file, stages=stages, per=per, output=output or file, force=force).close()


@app.command()
def made(
    source: Annotated[
        str, Argument(metavar="FILE|SWEEP", help="A result, or a sweep to stop on --day.")
    ],
    tau: Annotated[
        str | None, Option(metavar="SHARE", help="Connect at this share of a run. Default: 1/2.")
    ] = None,
    day: Annotated[int | None, Option(metavar="N", help="Connect on this day.")] = None,
    days: Annotated[int | None, Option(metavar="N", help="Go on to this day.")] = None,
    form: Annotated[str, Option(metavar="seir|sir")] = "seir",
    method: Annotated[str, Option(metavar="means|fitted|logistic")] = "means",
    seeds: Seeds = None,
    settings: Settings = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Store every run's curves.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Continue agent runs with an ODE from a connecting day."""
    from seirsweep.analysis.made import summary

    continued = seirsweep.made(
        source,
        tau=tau,
        day=day,
        days=days,
        form=form,
        method=method,
        seeds=seeds,
        overrides=overrides(settings),
        output=output,
        force=force,
        progress=not quiet,
    )
    print_table(summary(continued))
