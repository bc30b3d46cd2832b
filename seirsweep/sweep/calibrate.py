"""The [calibrate] table."""

from typing import Any, NamedTuple

from seirsweep.common.errors import InputError, at
from seirsweep.contract.model import Model
from seirsweep.contract.values import choice, decimal, interval, plain, real
from seirsweep.sweep.axes import Declared, table
from seirsweep.sweep.sample import read_ranges


class Goal(NamedTuple):
    variable: str
    ranges: dict[str, list[Any]]
    against: str | None
    target: tuple[float, float] | None
    is_share: bool  # the target, of the population


def read_goal(given: Any, model: Model[Any], declared: Declared) -> Goal:
    given = table(given, ("variable", "ranges", "against", "target"))
    names = [output.name for output in model.outputs if output.daily and not output.dims]
    with at("variable"):
        usual = "total_infected" if "total_infected" in names or not names else names[0]
        variable = choice(*names).read(given.get("variable", usual))
    with at("ranges"):
        ranges = read_ranges(given["ranges"], declared) if "ranges" in given else {}
        if "days" in ranges:
            raise InputError("days can't be calibrated. Remove it.")
    with at("against"):
        against = (
            choice("new", "cumulative", "level").read(given["against"])
            if "against" in given
            else None
        )
    with at("target"):
        target = (
            interval(real(-1e15, 1e15)).read(plain(given["target"])) if "target" in given else None
        )
        ends = plain(given.get("target"))
        if isinstance(ends, list) and len({"%" in str(e) for e in ends if decimal(e)}) > 1:
            raise InputError(f"{ends} mixes a share and a count. Give both ends in the same way.")
    return Goal(variable, ranges, against, target, "%" in str(given.get("target")))
