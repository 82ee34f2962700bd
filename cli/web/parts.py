"""Pieces of HTML that both views use. htmltools escapes every string that goes into them."""

import json
from collections.abc import Iterable, Mapping, Sequence

from htmltools import Tag, TagChild, tags

from .fields import FIELDS


def warning(*content: TagChild) -> Tag:
    return tags.div(*content, class_="warning", role="alert")


def faults_named(faults: Mapping[str, str]) -> Tag:
    """In the place of results. Each name leads to its field."""
    links = [
        tags.li(tags.a(FIELDS[name].label, href=f"#{name}"), f": {text}") for name, text in faults.items()
    ]
    return warning("Correct these settings to see a plan:", tags.ul(*links))


def setter(label: str, typed: Mapping[str, str | bool], spoken: str = "") -> Tag:
    """A button that types into the form."""
    return button(label, {"data-set": json.dumps(typed)}, spoken)


def button(label: str, attributes: Mapping[str, str], spoken: str = "") -> Tag:
    return tags.button(
        label,
        dict(attributes),
        {"aria-label": spoken or None},
        type="button",
        class_="btn btn-outline-primary",
    )


def table(
    title: str, header: Sequence[TagChild], rows: Iterable[Sequence[TagChild]], stressed: int = -1
) -> Tag:
    """The first cell names each row. If it is too wide it scrolls, by keyboard too."""
    body = (
        tags.tr(
            tags.th(name, scope="row"), *map(tags.td, cells), class_="stressed" if k == stressed else None
        )
        for k, (name, *cells) in enumerate(rows)
    )
    head = tags.tr(*(tags.th(cell, scope="col") for cell in header))
    return tags.div(
        tags.table(tags.thead(head), tags.tbody(*body), class_="figures"),
        {"aria-label": title},
        class_="scrolling",
        role="region",
        tabindex="0",
    )
