"""A calibration's page."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from seirsweep.calibration.checks.hold_out import prediction_table
from seirsweep.calibration.page.figures import (
    draw_fit,
    draw_pairs,
    draw_prediction,
    draw_walks,
    is_synthetic,
)
from seirsweep.calibration.result import (
    POSTERIOR_FILE,
    Calibration,
    arviz_groups,
    estimates_in_words,
)
from seirsweep.calibration.simulator import FIRST_SEED
from seirsweep.calibration.windows import WINDOW_DAYS
from seirsweep.common.notes import except_kind, of_kind
from seirsweep.common.units import counted
from seirsweep.pages.document import Document
from seirsweep.pages.drawing import (
    Drawn,
)
from seirsweep.pages.methods import model_sentence, settings_sentence
from seirsweep.readers.toml import parse_toml
from seirsweep.store.netcdf.groups import file_of_groups

MAX_NAMED = 3


def write_calibration(document: Document, calibration: Calibration) -> Path:
    document.answer(*answer_of(calibration))
    figures = dict(calibration_figures(calibration))
    if calibration.hold_out:
        document.section("Prediction")
        document.figure("prediction", *figures.pop("prediction")(calibration))
        tables = {own.observed.name: prediction_table(own) for own in calibration.hold_out}
        document.table(
            "prediction",
            pd.concat(tables, names=["series"]).reset_index("series").round(1),
            "Each week that was held out, and then all of them. The prediction is the median, with "
            "its 95% band. Before you decide anything, calibrate again without --hold-out.",
        )
    document.section("Estimates")
    priors = [str(calibration.priors.get(name, "")) for name in calibration.table.parameter]
    as_shown = calibration.table.astype(object).assign(prior=priors)
    for row, (name, *values) in enumerate(calibration.table.values):
        if name in calibration.priors:
            as_shown.iloc[row, 1:4] = [*map(calibration.priors[name].text_of, values)]
    caption = "The posterior's median, and its middle 95%."
    document.table("estimates", calibration.table.assign(prior=priors), caption, as_shown=as_shown)
    for note in except_kind(calibration.notes, "prediction"):
        document.text(note)
    document.section("Fit")
    for name, draw in figures.items():
        document.figure(name, *draw(calibration))
    document.section("Draws")
    document.table(
        "samples", calibration.samples, "Equally weighted draws from the posterior.", rows=6
    )
    document.attachment(
        POSTERIOR_FILE,
        file_of_groups(arviz_groups(calibration)),
        "ArviZ can open the posterior. To run scenarios over it, name it as [sample] file:",
    )
    return document.write_page(
        title="Calibration",
        subtitle=f"Estimated: {', '.join(calibration.table.parameter)}",
        methods=_methods(calibration),
        commands=[calibration.command],
        sweep=calibration.sweep,
    )


def _methods(calibration: Calibration) -> list[str]:
    sweep = parse_toml(calibration.sweep.encode())
    priors = "; ".join(f"{name}, {prior}" for name, prior in calibration.priors.items())
    walks = (
        f"The logarithm of {name} takes a normal step every {walk.every_days} days, with a "
        f"standard deviation of {walk.sd:g}. It is fitted in windows of {WINDOW_DAYS} days or more."
        for name, walk in calibration.goal.walks.items()
    )
    return [
        model_sentence(sweep),
        settings_sentence(sweep),
        "We fitted it by sequential approximate Bayesian computation.",
        f"The priors were {priors}." if priors else "",
        *walks,
        *of_kind(calibration.notes, "method"),
        f"The runs have the seeds from {FIRST_SEED:,} on.",
        "The estimates are posterior medians, and the intervals hold the posterior's middle 95%.",
        "To repeat it, save the sweep below as fit.toml.",
    ]


def calibration_figures(calibration: Calibration) -> Mapping[str, Callable[[Calibration], Drawn]]:
    figures = {
        "prediction": (draw_prediction, calibration.hold_out),
        "fit": (draw_fit, True),
        "walks": (draw_walks, calibration.walks),
        "pairs": (draw_pairs, len(calibration.table) > 1),
    }
    return {name: draw for name, (draw, is_possible) in figures.items() if is_possible}


def estimates_sentence(calibration: Calibration) -> str:
    named = estimates_in_words(calibration)[:MAX_NAMED]
    more = len(calibration.table) - MAX_NAMED
    others = f" The table has {counted(more, 'more estimate')}." if more > 0 else ""
    series = " and ".join(fit.observed.name for fit in calibration.fits)
    if any(map(is_synthetic, calibration.fits)):
        series += " (synthetic data)"
    fitted_to = f"the series of {series}" if series else "the target"
    return f"Fitted to {fitted_to}, {'; '.join(named)}.{others}"


def answer_of(calibration: Calibration) -> list[str]:
    sentences = [
        *of_kind(calibration.notes, "prediction"),
        estimates_sentence(calibration),
        "The brackets are 95% intervals, and they hold only if the model and priors do.",
    ]
    if of_kind(calibration.notes, "distrust"):
        sentences.append(
            "The model does not fit the data, so don't trust them. The warnings say more."
        )
    elif of_kind(calibration.notes, "warning"):
        sentences.append("Read the warnings below the table.")
    return sentences
