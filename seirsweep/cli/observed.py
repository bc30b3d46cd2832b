"""Commands that read observed cases. All of them take the same options for that."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import seirsweep
from seirsweep.cli.options import (
    FAILURES,
    Command,
    Result,
    SweepArgument,
    app,
    flag,
    output_option,
    shares,
    with_flags,
)
from seirsweep.cli.output import print_table, say
from seirsweep.common.errors import InputError
from seirsweep.common.notes import except_kind, of_kind
from seirsweep.common.progress import messages
from seirsweep.readers.cases.options import READER_OPTIONS, ReaderOption

CaseFile = Annotated[Path, Argument(metavar="CSV", help="A CSV or xlsx file of counts.")]
OBSERVED = Option(metavar="CSV", help="A file of observed counts by day, week or month.")
Reader = Callable[..., Any]


def _as_flag(name: str, option: ReaderOption) -> inspect.Parameter:
    if option.value_type is bool:
        return flag(name, bool | None, None, option.help, option.usage)
    value_type = list[str] if option.value_type is Mapping else option.value_type
    return flag(name, value_type, option.usage, option.help)


def _reader(flags: Mapping[str, Any]) -> Reader:
    options = {name: value for name, value in flags.items() if value is not None} | {"where": {}}
    for condition in flags["where"] or ():
        name, equals, value = condition.partition("=")
        if not equals or name in options["where"]:
            raise InputError(f'--where "{condition}": give each column once, as COLUMN=VALUE.')
        options["where"][name] = value

    def read(path: Path, says_all: bool = False, **defaults: Any) -> Any:
        from seirsweep.readers.cases.read import brief_notes

        with messages():
            cases = seirsweep.read_cases(path, **defaults | options)
        say(*cases.attrs["notes"] if says_all else [brief_notes(cases)])
        del cases.attrs["notes"]
        return cases

    return read


def reads_cases(command: Command) -> Command:
    """Add the reader's flags to a command, and pass it a reader as its argument `read`."""

    @functools.wraps(command)
    def with_reader(**given: Any) -> None:
        command(read=_reader({name: given.pop(name) for name in READER_OPTIONS}), **given)

    return with_flags(with_reader, [_as_flag(*pair) for pair in READER_OPTIONS.items()], "read")


@app.command()
@reads_cases
def cases(
    read: Reader,
    file: CaseFile,
    whole: Annotated[
        bool, Option("--whole", help="Add period_days, so that reading the output loses nothing.")
    ] = False,
) -> None:
    """Read a file of observed counts, and say how it was read."""
    from seirsweep.readers.cases.read import SAVED_COLUMNS, period_lengths

    table = read(file, says_all=True)
    if "period_days" in table and not whole:
        say("Some days are filled in. To save the series for later use, add --whole.")
    table = table.assign(
        date=table["date"].dt.strftime("%Y-%m-%d"), period_days=period_lengths(table)
    )
    print_table(table[list(SAVED_COLUMNS if whole else SAVED_COLUMNS[:3])])


@app.command()
@reads_cases
@shares("end")
def forecast(
    read: Reader,
    file: CaseFile,
    population: Annotated[
        int, Option(metavar="N", help="The number of people who can be infected.")
    ],
    removal_days: Annotated[
        int, Option(metavar="N", help="The days for which a case is infectious.")
    ] = 3,
    serial_interval: Annotated[
        str | None,
        Option(
            metavar="INTERVAL", help="Weights from lag 0 (0,0.2,0.5,0.3), or gamma,mean=5,sd=2."
        ),
    ] = None,
    method: Annotated[str, Option(metavar="renewal|means", help="How R is estimated.")] = "renewal",
    start: Annotated[str | None, Option(metavar="DATE", help="The first date to use.")] = None,
    days: Annotated[int, Option(metavar="N", help="The number of days to project.")] = 365,
    output: Annotated[
        Path | None, output_option("DIR", "The report's folder. Default: results/CSV-forecast.")
    ] = None,
    **shared: Any,
) -> None:
    """Estimate R from reported cases, and project them ahead."""
    projection = seirsweep.forecast(
        read(file),
        population,
        removal_days=removal_days,
        serial_interval=serial_interval,
        method=method,
        start=start,
        days=days,
        **shared,
    )
    say(*of_kind(projection.notes, "answer"))
    print_table(projection.table)
    say(*except_kind(projection.notes, "answer"))
    folder = output or Path("results", f"{file.stem}-forecast")
    say(f"Wrote {seirsweep.write_report(projection, folder)}")


@app.command()
@reads_cases
@shares("variable", "start", "end")
def score(
    read: Reader,
    file: Result,
    observed: Annotated[Path, OBSERVED],
    against: Annotated[
        str | None,
        Option(
            metavar="new|cumulative|level",
            help="What to compare. Default: the output's kind.",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Measure each cell's errors against an observed series."""
    cases = functools.partial(read, observed)
    print_table(seirsweep.score(file, cases, against=against, **shared))


@app.command()
@reads_cases
@shares("start", "end", "settings", "jobs", "quiet", "dask", *FAILURES)
def calibrate(
    read: Reader,
    sweep: SweepArgument,
    observed: Annotated[Path | None, OBSERVED] = None,
    target: Annotated[
        str | None,
        Option(metavar="LOW-HIGH", help="Fit a range on the last day instead, such as 5-10%."),
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="The number of runs to simulate.")] = 6000,
    hold_out: Annotated[
        int | None,
        Option(metavar="DAYS", help="Fit without the last days, and check their prediction."),
    ] = None,
    output: Annotated[
        Path | None, output_option("DIR", "The report's folder. Default: results/NAME-calibration.")
    ] = None,
    **shared: Any,
) -> None:
    """Estimate parameters from observed series or from a target."""
    folder = output or Path("results", f"{Path(sweep).stem}-calibration")
    cases = observed and functools.partial(read, observed)
    calibration = seirsweep.calibrate(
        sweep, cases, target=target, runs=runs, hold_out=hold_out, output=folder, **shared
    )
    from seirsweep.calibration.page import estimates_sentence

    say(*of_kind(calibration.notes, "prediction"), estimates_sentence(calibration))
    print_table(calibration.table)
    say(
        *except_kind(calibration.notes, "prediction"),
        f"Wrote {folder / 'index.html'} and {folder / 'posterior.nc'}",
    )
