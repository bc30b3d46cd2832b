"""Which parameter a column or a variable stands for, by its name."""

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np

from seirsweep.common.arrays import Array
from seirsweep.common.errors import InputError
from seirsweep.common.progress import log
from seirsweep.readers.table.rows import folded, listed

# ArviZ's data frames have headings such as ('posterior', 'contact[0]', 'young').
ARVIZ_TUPLE = re.compile(r"\('(?:posterior', ')?([^']+)'.*\)")
# These are contact[1], Stan's contact.1, R's contact.1. and contact_1, also with more indices.
ELEMENT = re.compile(r"(.+?)(?:\[([0-9, ]+)\]|((?:\.[0-9]+)+)\.?|_((?:_?[0-9]+)(?:_[0-9]+)*))")
# ArviZ 1 writes the labels of coordinates, as in contact[young] or mixing[young, old].
LABELLED = re.compile(r"([^\[]+)\[(.+)\]")
BETWEEN_LABELS = re.compile(r", ?(?![^(\[]*[)\]])")  # A label may be an interval: [0, 20).
Index = tuple[int | str, ...]


def unwrapped(heading: str) -> str:
    match = ARVIZ_TUPLE.fullmatch(heading)
    return match[1] if match else heading


def parameter_named(name: str, parameters: Collection[str]) -> str | None:
    """Return the parameter of that name. Letter case counts only where it tells two apart."""
    if name in parameters:
        return name
    matches = [parameter for parameter in parameters if folded(parameter) == folded(name)]
    return matches[0] if len(matches) == 1 else None


def element_named(name: str, parameters: Collection[str]) -> tuple[str, Index] | None:
    """Return the parameter and the indices or labels within it. A whole parameter has none."""
    if parameter := parameter_named(name, parameters):
        return parameter, ()
    match = ELEMENT.fullmatch(name)
    if match and (parameter := parameter_named(match[1], parameters)):
        return parameter, tuple(map(int, re.findall("[0-9]{1,9}", name[match.end(1) :])))
    match = LABELLED.fullmatch(name)
    if match and (parameter := parameter_named(match[1], parameters)):
        return parameter, tuple(BETWEEN_LABELS.split(match[2]))
    return None


def positions_of(
    names: Sequence[str], parameters: Collection[str], chosen: Collection[str]
) -> dict[str, Array]:
    """Return the positions of each parameter's columns, in an array of that parameter's shape."""
    elements: dict[str, dict[Index, int]] = {}
    for position, name in enumerate(names):
        element = element_named(name, parameters)
        if element and (element[0] in chosen or not chosen):
            parameter, index = element
            if elements.setdefault(parameter, {}).setdefault(index, position) != position:
                raise InputError(
                    f"two columns are named {parameter}{list(index) or ''}. Remove one."
                )
    return {parameter: _arranged(parameter, found, names) for parameter, found in elements.items()}


def _arranged(parameter: str, found: dict[Index, int], names: Sequence[str]) -> Array:
    if () in found:
        return np.array(found[()])
    numbered = {index: [part for part in index if isinstance(part, int)] for index in found}
    if is_labelled := not all(numbered.values()):
        found = {tuple(map(str, index)): position for index, position in found.items()}
        axes: list[Sequence[int | str]] = [[*dict.fromkeys(a)] for a in zip(*found, strict=False)]
    else:
        first = min(1, *min(numbered.values()))  # Stan and R count from 1, and Python from 0.
        # The limit keeps a huge index, such as a year, from filling the memory.
        axes = [range(first, min(last, first + len(found)) + 1) for last in max(numbered.values())]
    indices = list(itertools.islice(itertools.product(*axes), len(found) + 1))
    if set(indices) != set(found):
        raise InputError(
            f"the columns {listed(names[position] for position in found.values())} are only a part "
            f"of {parameter}. Give all its elements, numbered from 0 or 1, or rename these columns."
        )
    if is_labelled:
        order = listed(names[found[index]] for index in indices)
        log.info(f"The elements of {parameter} are taken in the file's order: {order}.")
    return np.array([found[index] for index in indices]).reshape([len(axis) for axis in axes])
