"""A model whose output spells its coordinates, and which misbehaves on request."""

import os
import time
from pathlib import Path

import numpy as np

import seirsweep


class Toy(seirsweep.Parameters):
    days: int = 3
    tens: int = 0
    units: int = 0


def simulate(batch):
    cell_numbers = 10 * batch.cells.column("tens") + batch.cells.column("units")
    spelt = (
        cell_numbers[:, None, None] * 10_000 + batch.seeds[:, None] * 10 + np.arange(batch.days + 1)
    )
    if log := os.environ.get("TOY_LOG"):
        with Path(log).open("a") as file:
            file.writelines(f"{run} {os.getpid()}\n" for run in spelt[:, :, 0].ravel())
    time.sleep(float(os.environ.get("TOY_SECONDS", 0)))
    if int(os.environ.get("TOY_FAILS", -1)) in spelt:
        raise ArithmeticError("as ordered")
    return {output.name: spelt for output in seirsweep.SEIR_OUTPUTS}


MODEL = seirsweep.Model(
    name="toy",
    parameters=Toy,
    outputs=seirsweep.SEIR_OUTPUTS,
    simulate=simulate,
    periods=lambda cells: seirsweep.Periods(2, 3),
    version=int(os.environ.get("TOY_VERSION", 1)),
)
