"""The two lemmas on what tests reveal."""

import numpy as np

from epiarc import check_policy, observability, sin, t
from epiarc.drawing.style import BLUE, VERMILION, new_figure
from epiarc.problems import Campus, Reduced, reconstruct, twin_epidemic

from .parts import DAY, Claim, Effort, Plate, Section

_RATE, _DAYS = 0.12, 120


def section(effort: Effort) -> Section:
    days = np.linspace(0, _DAYS, 1201)
    first = Reduced(horizon=_DAYS)
    twins = [check_policy(one, _RATE) for one in (first, twin_epidemic(first, _RATE, 0.15, _DAYS))]
    apart = {
        name: np.abs(twins[0].sample(name, days) - twins[1].sample(name, days)).max() for name in ("i_d", "s")
    }
    constant, varying = (observability(Reduced(), unknown="beta", varying=flag) for flag in (False, True))

    seasonal = Campus(beta=0.3 + 0.1 * sin(t / 20), horizon=_DAYS)
    truth = check_policy(seasonal, _RATE)
    found = reconstruct(Campus(), days, truth.sample("i_d", days), truth.sample("r_d", days), _RATE)
    error = max(np.abs(found[name] - truth.sample(name, days)).max() for name in found)
    with_serology, without = (
        observability(Campus(theta_b=rate), unknown="beta", varying=True) for rate in (1 / 14, 0)
    )

    claims = [
        Claim(
            "Lemma 1: molecular tests reveal the state if β is constant.", str(constant), constant.observable
        ),
        Claim(
            "Lemma 1: they do not if β varies.",
            f"Two epidemics whose s differ by {apart['s']:.2f} have the same i_d, to {apart['i_d']:.0e}",
            not varying.observable and apart["i_d"] < 1e-5 < 0.1 < apart["s"],
        ),
        Claim(
            "Lemma 2: with serology, i_d and r_d reveal the state and β(t).",
            f"From exact counts, s, i_u, r_u and β(t) come back to within {error:.0e}",
            with_serology.observable and error < 1e-4,
        ),
        Claim(
            "Lemma 2 needs only ηθ + η_BR θ_B > 0.",
            f"With θ > 0 and θ_B = 0, these stay hidden: {', '.join(without.hidden) or 'none'}",
            without.observable,
            "Its proof divides by both θ_B η_BR and ηθ + θ_B η_BI, so each must be positive.",
        ),
    ]
    with new_figure(9.5, 3) as figure:
        labels = {
            "i_d": "detected $i_d$ (share)",
            "s": "susceptible $s$ (share)",
            "beta": r"$\beta$ (per day)",
        }
        for axes, (name, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
            axes.plot(days, twins[0].sample(name, days), "-", color=BLUE, linewidth=3, label="one epidemic")
            axes.plot(days, twins[1].sample(name, days), "--", color=VERMILION, label="its twin")
            axes.set(xlabel=DAY, ylabel=label, ylim=(0, None), xlim=(0, _DAYS))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=2)
    caption = "Two epidemics that molecular tests cannot tell apart, as built in the proof of Lemma 1."
    return Section("What tests reveal", claims, [Plate("twins", figure, caption)])
