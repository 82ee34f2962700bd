"""Advice for a terminal, and as a page to forward. Both lead with the plan, its cost and the options."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..modelling import trees
from ..modelling.problem import declaration_of
from . import passages
from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.page import Page


def report_text(advice: Findings) -> str:
    """With the gravest warnings, but not the others."""
    grave, limits = advice.warnings[: advice._grave], passages.limits(advice)
    parts = [
        advice.name,
        f"{passages.headline(advice)} {passages.cost(advice)}",
        *(f"Warning: {warning}" for warning in grave),
        passages.consequences(advice),
        _table(passages.options(advice), "<"),
        passages.about_options(advice),
        f"{limits} Change them with --cap and --capacity.",
        _table(passages.estimates(advice), "<><"),
        passages.forecast(advice),
        f"{passages.level(advice)} {passages.daily_rule(advice)}",
        f"{passages.reading(advice)} {passages.noise(advice)}",
        advice.assumptions,
    ]
    return "\n\n".join(filter(None, parts))


def report_page(advice: Findings, figure: "Figure") -> "Page":
    """The whole report."""
    from ..drawing.page import Page

    page, grave = (
        Page(f"{advice.name}: testing plan" if advice.name else "Testing plan"),
        advice._grave,
    )
    page.paragraph(passages.dates(advice), "small")
    page.paragraph(f"{passages.headline(advice)} {passages.cost(advice)}", "lead")
    for warning in advice.warnings[:grave]:
        page.paragraph(warning, "warning")
    page.paragraph(passages.consequences(advice))
    page.heading("Options")
    header, *rows = passages.options(advice)
    page.table(header, rows, align="<".ljust(len(header), ">"), stressed=advice.options.index(advice.plan))
    page.paragraph(f"{passages.about_options(advice)} {passages.limits(advice)}", "small")
    page.heading("Where the epidemic stands")
    header, *rows = passages.estimates(advice)
    page.table(header, rows, align="<>>")
    page.paragraph(
        "The reproduction number is how many people each case infects, with testing as in the last week. "
        "Above 1, the epidemic grows.",
        "small",
    )
    page.paragraph(passages.forecast(advice))
    page.figure(
        figure,
        "Positives with their forecast, infections against the cap, each week's reproduction number, and "
        "tests. No estimate uses counts from after its own day or week.",
    )
    if advice.warnings[grave:]:
        page.heading("Further cautions" if grave else "Cautions")
        page.bullets(advice.warnings[grave:])
    page.heading("How this was worked out")
    page.paragraph(advice.assumptions)
    page.paragraph(f"{passages.reading(advice)} {passages.noise(advice)}")
    page.paragraph(f"{passages.level(advice)} {passages.daily_rule(advice)}")
    page.table(("The model takes as given", "Value"), _given(advice), align="<>")
    page.paragraph(f"Made with epiarc, from its model {declaration_of(advice._problem).name}.", "small")
    return page


def _given(advice: Findings) -> list[tuple[str, str]]:
    """The parameters that the flows use, by their descriptions."""
    d = declaration_of(advice._problem)
    used = {name for flow in d.flows for name in trees.names(flow.rate)} - {advice._unknown}
    return [
        (
            p.description[:1].upper() + p.description[1:] or p.name,
            f"{p.value:.4g}" if isinstance(p.value, float) else trees.show(p.value),
        )
        for p in d.parameters
        if p.name in used
    ]


def _table(rows: Sequence[Sequence[str]], align: str) -> str:
    """A long heading takes two lines."""
    widths = [max(map(len, column[1:])) for column in zip(*rows, strict=True)]
    heads = [
        _halves(text) if len(text) > width + 4 else ("", text)
        for text, width in zip(rows[0], widths, strict=True)
    ]
    lines = [line for line in zip(*heads, strict=True) if any(line)] + list(map(tuple, rows[1:]))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  "
        + "  ".join(
            f"{cell:{side}{width}}"
            for cell, side, width in zip(line, align.ljust(len(line), ">"), widths, strict=False)
        ).rstrip()
        for line in lines
    )


def _halves(text: str) -> tuple[str, str]:
    words = text.split()
    cuts = [(" ".join(words[:k]), " ".join(words[k:])) for k in range(len(words))]
    return min(cuts, key=lambda pair: max(map(len, pair)))
