"""Gillespie's exact algorithm, written out for a model's own flows.

Rates that change between events are thinned: candidates come at the larger of the total rates at the two ends
of a short step, and each is kept in proportion to the rate at its instant, interpolated between those ends.
"""

from collections.abc import Iterable
from typing import Any

import casadi as ca

from ..kernels.cache import load_source
from ..kernels.symbols import Symbols
from ..modelling.emit import python_lines
from ..modelling.equations import SX

MOST_EVENTS = 200_000_000

_TEMPLATE = """\
import math
from epiarc.kernels.cache import kernel
from epiarc.kernels.random import uniform

@kernel
def gillespie(shared, rows, flows, streams, width, steps):
    {read_shared}
    for run in range(rows.shape[1]):
        stream, budget = streams[run], {most}
        {read_rows}
        for step in range(steps):
            early = shared[0] + step * width
            late = early + width
            {before}
            clock = 0.0
            while True:
                {rates}
                if not bound > 0.0:
                    break
                clock -= math.log(1.0 - uniform(stream)) / bound
                if not clock < width:
                    break
                budget -= 1
                if budget < 0:
                    return False
                pick = uniform(stream) * bound
                {fire}
            {after}
        {write_rows}
    return True
"""


def in_people(symbols: Symbols) -> tuple[SX, SX]:
    """The events per day of each flow, and the slope of each other state, when compartments count people."""
    e, states = symbols.equations, symbols.structure.states
    x = ca.vertcat(
        *(e.x[k] * symbols.share if state.compartment else e.x[k] for k, state in enumerate(states))
    )
    return ca.substitute(e.rates, e.x, x) * symbols.scale, ca.substitute(e.drift, e.x, x)


def gillespie_kernel(symbols: Symbols) -> Any:
    """`kernel(shared, rows, flows, streams, width, steps)`, which is False if a run has too many events."""
    return symbols.made("gillespie", lambda: load_source(_source(symbols)).gillespie)


def _source(symbols: Symbols) -> str:
    d, jumps = symbols.structure, symbols.equations.stoichiometry
    rates, slopes = in_people(symbols)
    index = {state.name: k for k, state in enumerate(d.states)}
    flows, rows, shared = range(len(d.flows)), range(symbols.rows.numel()), range(1, symbols.shared.numel())
    smooth = [k for k, state in enumerate(d.states) if not state.compartment]

    def computed(expressions: SX, when: str, name: str) -> tuple[list[str], list[str]]:
        states = [f"y{k}" if when == "late" and k in smooth else f"x{k}" for k in rows]
        function = ca.Function("f", [symbols.shared, symbols.rows], [ca.densify(expressions)])
        lines, (results,) = python_lines(function, [[when, *(f"s{k}" for k in shared)], states], f"w{name}")
        return lines, results

    def summed(when: str, name: str) -> list[str]:
        """The running sums of the rates. Nobody leaves an empty compartment, and no rate is below zero."""
        lines, results = computed(rates, when, name)
        for j, (flow, rate) in enumerate(zip(d.flows, results, strict=True)):
            possible = f"({rate} > 0.0)" + (f" & (x{index[flow.source]} > 0.0)" if flow.source else "")
            lines.append(f"{name}{j} = {f'{name}{j - 1} + ' if j else ''}({rate} if {possible} else 0.0)")
        return lines

    last = flows[-1]
    rate_lines, fire = [*summed("early", "a"), f"bound = a{last}"], []
    if symbols.timed:
        rate_lines += [*summed("late", "b"), f"bound = max(bound, b{last})"]
        fire = ["part = clock / width", *(f"a{j} += part * (b{j} - a{j})" for j in flows)]
    # Arithmetic picks the event, because a processor cannot predict a random branch.
    fire += [f"k{j} = math.copysign(0.5, pick - a{j})" for j in flows]
    fire += [f"e{j} = {f'k{j - 1}' if j else 0.5} - k{j}" for j in flows]
    fire += [f"n{j} += e{j}" for j in flows]
    for k, row in enumerate(jumps):
        if change := "".join(f" {'+' if row[j] > 0 else '-'} e{j}" for j in flows if row[j]):
            fire.append(f"x{k} +={change}")

    # Heun's method moves the states that are no compartments.
    before, first = computed(slopes, "early", "c")
    before += [line for k in smooth for line in (f"d{k} = {first[k]}", f"y{k} = x{k} + width * d{k}")]
    after, second = computed(slopes, "late", "f")
    after += [f"d{k} += {second[k]}" for k in smooth] + [f"x{k} += 0.5 * width * d{k}" for k in smooth]

    def block(depth: int, *lines: Iterable[str]) -> str:
        return ("\n" + "    " * depth).join(line for part in lines for line in part)

    return _TEMPLATE.format(
        most=MOST_EVENTS,
        read_shared=block(1, (f"s{k} = shared[{k}]" for k in shared)),
        read_rows=block(2, (f"x{k} = rows[{k}, run]" for k in rows), (f"n{j} = 0.0" for j in flows)),
        before=block(3, before),
        rates=block(4, rate_lines),
        fire=block(4, fire),
        after=block(3, after),
        write_rows=block(
            2, (f"rows[{k}, run] = x{k}" for k in index.values()), (f"flows[{j}, run] += n{j}" for j in flows)
        ),
    )
