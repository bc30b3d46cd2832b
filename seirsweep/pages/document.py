"""A report as it is put together: sections of text, figures and tables."""

import base64
import contextlib
import io
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from seirsweep.analysis.result.grid import label_text
from seirsweep.common.arrays import some_of
from seirsweep.common.atomic_files import writable_folder
from seirsweep.common.csv_output import readable, to_csv
from seirsweep.common.errors import RunError
from seirsweep.pages.drawing import house_style
from seirsweep.pages.folder import files_of_earlier_report, sha256_of, write_folder
from seirsweep.pages.ticks_and_fonts import finish

FORMATS = ("png", "svg", "pdf")
DOTS_PER_INCH, PRINT_DOTS = 110, 300  # The second is for heatmaps within an SVG or a PDF.
ROWS_SHOWN = 60
TEMPLATES = Path(__file__).parent / "templates"


@dataclass
class Document:
    """Figures and tables go to the folder with the page, which embeds its own copies."""

    folder: Path
    format: str = "png"
    percent_columns: Collection[str] = ()  # Only the page shows these as percentages.
    blocks: list[dict[str, Any]] = field(default_factory=list)
    first_blocks: list[dict[str, Any]] = field(default_factory=list)
    opening: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    def _file(self, name: str, content: bytes) -> dict[str, str]:
        # Windows and macOS take the files of two outputs named I and i for one file.
        while any(name != other and name.casefold() == other.casefold() for other in self.files):
            name = f"_{name}"
        self.files[name] = content
        return {"file": name, "sha256": sha256_of(content)}

    def answer(self, *sentences: str) -> None:
        """Add sentences to the answer that opens the page."""
        self.opening += sentences

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title, "anchor": f"s{len(self.blocks)}"})

    def text(self, text: str, is_answer: bool = False) -> None:
        self.blocks.append({"kind": "text", "text": text, "is_answer": is_answer})

    def points(self, title: str, points: Sequence[str]) -> None:
        self.blocks.append({"kind": "points", "text": title, "points": points})

    @contextlib.contextmanager
    def first_page(self) -> Iterator[None]:
        """What is added inside comes before all else, and is printed on a page of its own."""
        start = len(self.blocks)
        yield
        self.first_blocks += self.blocks[start:]
        del self.blocks[start:]

    def figure(self, name: str, figure: Figure, caption: str, remarks: str = "") -> None:
        """The page embeds a PNG, whatever the format of the file."""
        caption = f"{caption} {remarks}".rstrip() + finish(figure)
        images = {kind: io.BytesIO() for kind in ("png", self.format)}
        for kind, image in images.items():
            figure.savefig(image, format=kind, dpi=DOTS_PER_INCH if kind == "png" else PRINT_DOTS)
        figure.clear()
        file = self._file(f"{name}.{self.format}", images[self.format].getvalue())
        data = base64.b64encode(images["png"].getvalue()).decode()
        self.blocks.append({"kind": "figure", **file, "data": data, "text": caption})

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        rows: int = ROWS_SHOWN,
        as_shown: pd.DataFrame | None = None,
    ) -> None:
        """`as_shown` is the same table in words, for the page alone."""
        shown = (table if as_shown is None else as_shown).iloc[some_of(len(table), rows)].copy()
        for column in set(self.percent_columns) & set(shown):
            shown[column] = [label_text(value, is_percent=True) for value in shown[column]]
        self.blocks.append(
            {
                "kind": "table",
                **self._file(f"{name}.csv", to_csv(table).encode()),
                "text": caption,
                "columns": [
                    (str(c).replace("_", " "), table[c].dtype.kind in "iuf") for c in table
                ],
                "rows": [list(map(readable, row)) for row in shown.itertuples(index=False)],
                "total": len(table),
            }
        )

    def attachment(self, name: str, content: bytes, caption: str) -> None:
        self.blocks.append({"kind": "attachment", **self._file(name, content), "text": caption})

    def explorer(self, caption: str, data: dict[str, Any]) -> None:
        self.blocks.append({"kind": "explorer", "text": caption, "data": data})

    def write_page(self, methods: Sequence[str], commands: Sequence[str], **facts: Any) -> Path:
        """`methods` are the sentences that end the page, and `commands` repeat its work."""
        loader = jinja2.FileSystemLoader(TEMPLATES)
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        page = templates.get_template("page.html").render(
            blocks=self.blocks,
            first_blocks=self.first_blocks,
            answer=" ".join(self.opening),
            methods=" ".join(filter(None, methods)),
            commands="\n".join(commands),
            **facts,
        )
        return write_folder(self.folder, page.encode(errors="replace"), self.files)


@contextlib.contextmanager
def new_document(output: str | os.PathLike[str], format: str) -> Iterator[Document]:
    folder = Path(output).expanduser()
    writable_folder(folder)
    try:
        files_of_earlier_report(folder)  # It refuses a stranger's page before any drawing.
        with house_style():
            yield Document(folder, format)
    except OSError as error:
        raise RunError(f"{folder}: can't write the report ({error.strerror}).") from None
