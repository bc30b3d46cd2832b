"""A report as it is put together: sections of text, figures and tables."""

import base64
import contextlib
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from seirsweep.common.errors import InputError, RunError
from seirsweep.common.files import writable_folder, write_whole
from seirsweep.common.tables import readable, to_csv
from seirsweep.report.drawing import house_style, some_of

DOTS_PER_INCH = 110
ROWS_SHOWN = 60
SIGNATURE = b'<meta name="generator" content="seirsweep">'
TEMPLATES = Path(__file__).parent / "templates"


@dataclass
class Document:
    """Figures and tables go to the folder as they are added. The page embeds its own copies."""

    folder: Path
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title, "anchor": f"s{len(self.blocks)}"})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
        figure.clear()
        write_whole(self.folder / f"{name}.png", image.getbuffer())
        data = base64.b64encode(image.getbuffer()).decode()
        self.blocks.append({"kind": "figure", "file": f"{name}.png", "data": data, "text": caption})

    def table(self, name: str, table: pd.DataFrame, caption: str, rows: int = ROWS_SHOWN) -> None:
        write_whole(self.folder / f"{name}.csv", to_csv(table).encode())
        self.blocks.append(
            {
                "kind": "table",
                "file": f"{name}.csv",
                "text": caption,
                "columns": [
                    (str(c).replace("_", " "), table[c].dtype.kind in "iuf") for c in table
                ],
                "rows": [
                    list(map(readable, row))
                    for row in table.iloc[some_of(len(table), rows)].itertuples(index=False)
                ],
                "total": len(table),
            }
        )

    def explorer(self, caption: str, data: dict[str, Any]) -> None:
        self.blocks.append({"kind": "explorer", "text": caption, "data": data})

    def write_page(self, **facts: Any) -> Path:
        loader = jinja2.FileSystemLoader(TEMPLATES)
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        page = templates.get_template("page.html").render(blocks=self.blocks, **facts)
        write_whole(self.folder / "index.html", page.encode())
        return self.folder / "index.html"


@contextlib.contextmanager
def new_document(output: str | os.PathLike[str]) -> Iterator[Document]:
    folder = Path(output).expanduser()
    writable_folder(folder)
    page = folder / "index.html"
    if page.exists() and not (page.is_file() and SIGNATURE in page.read_bytes()):
        raise InputError(f"{page} is not a seirsweep report. Choose another folder with -o.")
    try:
        with house_style():
            yield Document(folder)
    except OSError as error:
        raise RunError(f"{folder}: can't write the report ({error.strerror}).") from None
