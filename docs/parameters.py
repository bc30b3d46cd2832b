"""Write parameters.md from the models' own declarations."""

from pathlib import Path

import seirsweep
from seirsweep.models import BUILT_IN

PAGE = Path(__file__).with_suffix(".md")


def page() -> str:
    lines = ["# Parameters", "", "As `seirsweep models NAME` prints them."]
    for name in BUILT_IN:
        table = seirsweep.describe_models(name)
        lines += ["", f"## {name}"]
        for group, own in table.groupby("group", sort=False) if "group" in table else [("", table)]:
            own = own.drop(columns="group", errors="ignore")
            rows = [own.columns, ["---"] * len(own.columns), *own.to_numpy()]
            lines += ["", f"### {str(group).capitalize()}"] if group else []
            lines += ["", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
