"""Run every section, and write the page."""

from importlib.metadata import version
from pathlib import Path

from epiarc.drawing.page import Page
from epiarc.drawing.style import save_figure
from epiarc.files import PathLike
from epiarc.limits import whole_number

from . import closed_loop, five_phases, models, savings, seasons, serology, theorems
from .parts import Claim, Effort

PAGE = "index.html"
_SECTIONS = (models, theorems, five_phases, serology, closed_loop, savings, seasons)
_SOURCE = (
    "Acemoglu, Fallah, Giometto, Huttenlocher, Ozdaglar, Parise and Pattathil, “Optimal adaptive testing for "
    "epidemic control: combining molecular and serology tests”."
)
_READINGS = (
    "The deterministic figures give no initial state. We start with 0.1% infected, as the stochastic "
    "experiment does.",
    "The supplement sets η = 1 and θ_B = 0. We scale θ by η and add θ_B η_BI to κ, also in the dotted "
    "curve of panel B.",
    "The time integral inside i_dA starts from i_0. From 0, as printed, it diverges.",
    "The first row of the output matrix C picks i_d, not r_u, and the offset q is 1.",
    "The filter's innovation is y − Cx − c, and its predicted covariance is P at the end of the step.",
    "The filter's first variance, I_max²/12, is in people squared.",
)


def reproduce(
    out: PathLike, *, quick: bool = False, seed: int = 0, workers: int | None = None
) -> tuple[Claim, ...]:
    """Compute every result of the paper. Write `index.html`, which stands alone, and each figure into `out`.

    `quick` runs 40 epidemics in each ensemble, where the paper has 500 or 1,000.
    """
    effort = Effort(quick, whole_number("seed", seed, 0, 2**128), workers)
    sections = [module.section(effort) for module in _SECTIONS]
    claims = tuple(claim for section in sections for claim in section.claims)

    page = Page("Optimal adaptive testing for epidemic control, reproduced")
    page.paragraph(
        f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims below hold as stated.",
        "lead",
    )
    page.paragraph(
        f"The paper is {_SOURCE} The statements are in our words, and all numbers and figures are ours."
    )
    if quick:
        page.paragraph(
            "This is a quick run with few epidemics, so the stochastic figures are rough.", "warning"
        )
    page.heading("The claims")
    rows = [(c.statement, c.measured, "yes" if c.holds else "NO", c.remark) for c in claims]
    page.table(("Claim", "Measured", "Holds", "Remark"), rows)
    page.heading("Other misprints and gaps, and how we read them")
    page.bullets(_READINGS)
    for section in sections:
        page.heading(section.title)
        for name, figure, caption in section.plates:
            page.figure(figure, caption)
            save_figure(figure, Path(out, f"{name}.png"))
    page.paragraph(f"Made by epiarc {version('epiarc')} with seed {seed}.", "small")
    page.save(Path(out, PAGE))
    return claims
