"""Write parameters.md from the models' own declarations."""

from pathlib import Path

import seirsweep
from seirsweep.models import BUILT_IN

PAGE = Path(__file__).with_suffix(".md")


def page() -> str:
    lines = ["# Parameters", "", "As `seirsweep models NAME` prints them."]
    for name in BUILT_IN:
        table = seirsweep.describe_models(name)
        rows = [table.columns, ["---"] * len(table.columns), *table.to_numpy()]
        lines += ["", f"## {name}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
