"""Random problems of epidemic control, as plain numbers and formulas that any solver can be given."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

# The range of each control's upper bound.
CAPACITIES = {"testing": (0.1, 0.5), "distancing": (0.4, 0.85), "vaccination": (0.002, 0.02)}


@dataclass(frozen=True)
class Measure:
    """A control, which costs `price * (u / most) ** power` a day."""

    name: str
    most: float
    price: float
    power: int


@dataclass(frozen=True)
class Epidemic:
    """Rates are per day. A rate of zero leaves its feature out."""

    days: float
    beta: float
    gamma: float
    onset: float
    waning: float
    imports: float
    season: float
    phase: float
    discount: float
    admission: float
    infected: float
    sensitivity: float
    measures: tuple[Measure, ...]
    # The daily cost of the whole population being infectious.
    burden: float = 0.0
    # "infectious", "infected", "beds" or "".
    capped: str = ""
    cap: float = math.inf
    # A limit on the integral of the first control.
    budget: float = math.inf

    @property
    def start(self) -> dict[str, float]:
        tested = any(measure.name == "testing" for measure in self.measures)
        empty = ["e"] * bool(self.onset) + ["q"] * tested + ["h"] * bool(self.admission) + ["r"]
        return {"s": 1 - self.infected, "i": self.infected} | dict.fromkeys(empty, 0.0)

    def flows(self, x: dict[str, Any], u: dict[str, Any], t: Any, library: Any) -> list[tuple[str, str, Any]]:
        """Source, target and rate. `library` has `cos` and `exp` for the symbols in use."""
        beta = self.beta * (1 - u["distancing"]) if "distancing" in u else self.beta
        if self.season:
            beta = beta * (1 + self.season * library.cos(2 * math.pi * (t - self.phase) / 365))
        force = beta * x["i"] + self.imports if self.imports else beta * x["i"]
        flows = [("s", "e" if self.onset else "i", force * x["s"])]
        if self.onset:
            flows.append(("e", "i", self.onset * x["e"]))
        if "testing" in u:
            flows.append(("i", "q", self.sensitivity * u["testing"] * x["i"]))
        if "vaccination" in u:
            flows.append(("s", "r", u["vaccination"] * x["s"]))
        for sick in ("i", "q")[: 1 + ("q" in x)]:
            flows.append((sick, "r", self.gamma * x[sick]))
            if self.admission:
                flows.append((sick, "h", self.admission * x[sick]))
        if self.admission:
            flows.append(("h", "r", 0.1 * x["h"]))
        if self.waning:
            flows.append(("r", "s", self.waning * x["r"]))
        return flows

    def rates(self, x: dict[str, Any], u: dict[str, Any], t: Any, library: Any) -> list[Any]:
        """The derivative of each compartment."""
        change: dict[str, Any] = dict.fromkeys(x, 0.0)
        for source, target, rate in self.flows(x, u, t, library):
            change[source], change[target] = change[source] - rate, change[target] + rate
        return list(change.values())

    def running_cost(self, x: dict[str, Any], u: dict[str, Any], t: Any, library: Any) -> Any:
        shares = [(m.price, u[m.name] / m.most, m.power) for m in self.measures]
        parts = [price * (share if power == 1 else share**power) for price, share, power in shares]
        cost = sum(parts[1:] + [self.burden * x["i"]] * bool(self.burden), parts[0])
        return library.exp(-self.discount * t) * cost if self.discount else cost

    def load(self, x: dict[str, Any]) -> Any:
        """What the cap limits."""
        names = {"infectious": "i", "infected": "eiq", "beds": "h"}[self.capped]
        first, *others = (x[name] for name in names if name in x)
        return sum(others, first)

    def peak(self, effort: float) -> float:
        """The highest load with every control at this share of its bound."""
        u, names = {m.name: effort * m.most for m in self.measures}, list(self.start)
        run = solve_ivp(
            lambda t, x: self.rates(dict(zip(names, x, strict=True)), u, t, np),
            (0, self.days),
            list(self.start.values()),
            t_eval=np.linspace(0, self.days, 800),
            rtol=1e-8,
            atol=1e-12,
        )
        return float(self.load(dict(zip(names, run.y, strict=True))).max())


def draw(seed: int, index: int) -> Epidemic:
    """Most draws are feasible. A tight budget, or a cap below the peak at full effort, makes some not."""
    random = np.random.default_rng([seed, index])

    def between(low: float, high: float, chance: float = 1.0) -> float:
        value = float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")
        return value if random.random() < chance else 0.0

    names = random.permutation(list(CAPACITIES))[: random.choice([1, 2, 3], p=[0.55, 0.35, 0.1])].tolist()
    capped = str(random.choice(["infectious", "infected", "beds", ""], p=[0.35, 0.25, 0.25, 0.15]))
    gamma = between(1 / 14, 1 / 4)
    epidemic = Epidemic(
        days=float(random.integers(90, 366)),
        beta=round(gamma * between(1.5, 3.5), 3),
        gamma=gamma,
        onset=between(1 / 6, 1 / 2, 0.5),
        waning=between(1 / 365, 1 / 90, 0.35),
        imports=between(1e-6, 1e-4, 0.3),
        season=between(0.1, 0.35, 0.25),
        phase=float(random.integers(365)),
        discount=between(1e-4, 5e-3, 0.25),
        admission=between(0.002, 0.02) if capped == "beds" else 0.0,
        infected=between(1e-4, 1e-2),
        sensitivity=between(0.6, 0.95),
        measures=tuple(
            Measure(name, between(*CAPACITIES[name]), between(0.3, 3), int(random.integers(1, 3)))
            for name in names
        ),
        burden=between(3, 100, 0.35 if capped else 1.0),
        capped=capped,
    )
    if capped:
        # Between the peak at full effort and the peak with none, on a logarithmic scale.
        least, most = epidemic.peak(1.0), epidemic.peak(0.0)
        least = max(least, 0.03 * most)
        cap = least * (most / least) ** random.uniform(-0.03, 0.9)
        epidemic = replace(epidemic, cap=float(f"{cap:.3g}"))
    if random.random() < 0.25:
        budget = epidemic.measures[0].most * epidemic.days * between(0.15, 0.7)
        epidemic = replace(epidemic, budget=float(f"{budget:.3g}"))
    return epidemic


def declared(epidemic: Epidemic) -> Any:
    """The problem as a user of epiarc would state it."""
    import epiarc as ea

    x = {name: ea.Compartment(value) for name, value in epidemic.start.items()}
    u = {m.name: ea.Control(lower=0, upper=m.most) for m in epidemic.measures}
    members: dict[str, Any] = x | u | {"horizon": epidemic.days}
    members["flows"] = [ea.Flow(x[a], x[b], rate) for a, b, rate in epidemic.flows(x, u, ea.t, ea)]
    members["cost"] = ea.Minimize(ea.integral(epidemic.running_cost(x, u, ea.t, ea)))
    if epidemic.capped:
        members["limit"] = ea.Parameter(epidemic.cap, lower=0)
        members["cap"] = ea.Always(epidemic.load(x) <= members["limit"])
    if epidemic.budget < math.inf:
        members["stock"] = ea.Parameter(epidemic.budget, lower=0)
        members["budget"] = ea.AtEnd(ea.integral(u[epidemic.measures[0].name]) <= members["stock"])
    return type("Drawn", (ea.Problem,), members)()
