"""What the user says about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """The arguments of `read_counts` that concern the table, checked and in their standard spelling."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    sum: tuple[str, ...] = ()
    results: Mapping[str, str] = field(default_factory=dict)
    pool_size: float | None = None
    period: str | None = None
    year: int | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
