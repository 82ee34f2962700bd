"""A self-contained HTML page: no scripts, and nothing fetched. All text is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from ..files import PathLike, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; }
.lead, .warning { padding: 0.7rem 1rem; border-left: 5px solid #0072B2; background: #eef6fb; }
.lead { font-size: 1.2rem; }
.warning { border-color: #E69F00; background: #fdf6e6; }
.small, figcaption { color: #555; font-size: 0.9rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.5rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.35rem 0.8rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
th { border-bottom: 2px solid #999; }
.right { text-align: right; }
.stressed { font-weight: 600; background: #eef6fb; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; }
"""


class Page:
    """Add the parts in order, then `save`."""

    def __init__(self, title: str):
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, kind: str = "") -> None:
        """`kind` may be "lead" for the main finding, "warning" or "small"."""
        self._parts.append(f"<p{_class(kind)}>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append("<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>")

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        align: str = "",
        stressed: int | None = None,
    ) -> None:
        """`align` has `<` or `>` by column, and is `<` where it gives none. A row may be `stressed`."""
        sides = [_class("right" if side == ">" else "") for side in align.ljust(len(header), "<")]

        def line(tag: str, row: Sequence[object], kind: str = "") -> str:
            cells = (
                f"<{tag}{side}>{escape(str(cell))}</{tag}>" for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr{_class(kind)}>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row, "stressed" * (k == stressed)) for k, row in enumerate(rows))
        self._parts.append(f'<div class="table"><table>{line("th", header)}\n{body}</table></div>')

    def figure(self, figure: "Figure", caption: str) -> None:
        """A figure, embedded as an image."""
        from .style import as_png

        image = base64.b64encode(as_png(figure)).decode()
        self._parts.append(
            f'<figure><img src="data:image/png;base64,{image}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def body(self) -> str:
        """The parts alone, to go inside another page."""
        return "\n".join(self._parts)

    def html(self) -> str:
        head = (
            '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>"
        )
        body = f"<h1>{self._title}</h1>\n{self.body()}"
        return (
            f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>\n'
        )

    def save(self, path: PathLike) -> None:
        write_text(path, self.html())


def _class(name: str) -> str:
    return f' class="{escape(name)}"' if name else ""
