"""Write reference.md from the signatures and docstrings of the public names: python docs/make_reference.py

Docstrings are read from the source, so that no version of Python or of a library adds its own. An attribute
is described by a string on the line after it, or else by its name in backticks in the docstring of its class.
"""

import ast
import inspect
import re
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

from epiarc.problems import LIBRARY

PAGE = Path(__file__).with_name("reference.md")
PACKAGES = ["problems", "validation", "simulation", "estimation", "policies"]
MODULES = ["epiarc", *(f"epiarc.{package}" for package in PACKAGES)]
# Title, page of the manual, and names. A section whose names have no members becomes one table.
SECTIONS = [
    ("Problems", "declaring.md", "Problem across"),
    (
        "Members of a problem",
        "declaring.md",
        "Parameter Compartment Flow State Derivative Control Variable Always AtEnd Minimize Maximize Free",
    ),
    (
        "Expressions",
        "declaring.md#expressions",
        "t integral Table where maximum minimum abs exp log sqrt sin cos tanh logistic",
    ),
    ("Solving", "solving.md", "solve Solution Arc check_policy Check sweep Sweep"),
    ("Fitting", "fitting.md", "fit Fit"),
    ("Weekly advice", "advising.md", "read_counts advise Advice Option Interval Forecast SerologyGain"),
    ("Simulation", "simulation.md", "simulate Ensemble Costs Policy Rule Setting Observation"),
    ("Estimation", "simulation.md", "track Estimate observability Observability twin_epidemic reconstruct"),
    (
        "The library",
        "testing.md#the-library",
        " ".join(["LIBRARY", *(problem.__name__ for problem in LIBRARY.values()), "age_structured"]),
    ),
    (
        "Comparing and testing",
        "testing.md",
        "compare Comparison assert_agrees assert_conforms CONFORMANCE_CASES study_convergence Convergence",
    ),
    (
        "The analytic solution",
        "analytic.md",
        "solve_analytic FivePhases feedback_policy cheapest_constant_rate reproduce Claim",
    ),
    ("Backends", "solving.md#a-backend-of-your-own", "Backend Program Optimum"),
    (
        "Errors",
        "solving.md#when-there-is-no-answer",
        "EpiarcError ModelError InputError NoAnalyticSolutionError InfeasibleError SolverError "
        "ApproximateWarning",
    ),
]
# Results whose members are public, though no public module exports their class.
RETURNED = {"Check": "epiarc.results.check", "Advice": "epiarc.advising.advice"}
RETURNED |= dict.fromkeys(["Option", "Interval", "Forecast", "SerologyGain"], "epiarc.advising.findings")
# Where the names that cannot say so themselves are described.
DESCRIBED_AT = {
    "t": ("epiarc.modelling.expressions", "t"),
    "abs": ("epiarc.modelling.expressions", "Expression.__abs__"),
    "LIBRARY": ("epiarc.problems", "LIBRARY"),
    "CONFORMANCE_CASES": ("epiarc.validation.conformance.suite", "CONFORMANCE_CASES"),
    "Rule": ("epiarc.policies.protocol", "Rule"),
}
# Users get these from epiarc, and never call their `__init__`.
NOT_CALLED = {"Ensemble", "Estimate", "InfeasibleError"}
# Types that functions return, and that are not epiarc's to describe.
FOREIGN = {"Array", "ArrayLike", "Callable", "DataFrame", "None"}
INTRODUCTION = """# Reference

<!-- Do not edit: change the docstrings, and run `python docs/make_reference.py`. -->

Every public name, with the members of its results. Import a name from `epiarc` unless another module
is given. The command line is in [Commands](commands.md).
"""


def homes():
    """The module to import each public name from."""
    return {name: module for module in reversed(MODULES) for name in import_module(module).__all__}


def find(name):
    return getattr(import_module(RETURNED.get(name) or homes()[name]), name)


@cache
def source(module):
    return Path(import_module(module).__file__).read_text(encoding="utf-8")


@cache
def definitions(module, scope=""):
    """The node and docstring of each name that a module, or a class in it, defines."""
    body = definitions(module)[scope][0].body if scope else ast.parse(source(module)).body
    return dict(defined_in(body, source(module).splitlines()))


def defined_in(body, lines):
    for node, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, (node, ast.get_docstring(node) or "")
            if node.name == "__init__":
                yield from (pair for pair in defined_in(node.body, lines) if pair[0].startswith("self."))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            string = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            text = inspect.cleandoc(after.value.value) if string else comment_above(node, lines)
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for one in getattr(target, "elts", [target]):
                yield ast.unparse(one), (node, text)


def comment_above(node, lines):
    """A constant of a module may be described by a comment instead."""
    above = "\n".join(lines[: node.lineno - 1])
    comment = re.search(r"(\n# .*)*\Z", above)[0] if node.col_offset == 0 else ""
    return comment.replace("\n# ", " ").strip()


def docstring(name):
    if name in DESCRIBED_AT:
        module, path = DESCRIBED_AT[name]
        scope, _, last = path.rpartition(".")
        return (definitions(module, scope) if scope else definitions(module))[last][1]
    found = find(name)
    return found.__doc__ if found in LIBRARY.values() else definitions(found.__module__)[name][1]


def call(name, function):
    """The parameters with their defaults. Annotations are left to editors."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and str(parameter.annotation).rpartition(".")[2] != "Never"
    ]
    return f"{name}{inspect.Signature(shown)}".replace("'", '"')


def usage(name):
    found = find(name)
    if inspect.isfunction(found):
        return call(name, found)
    if found in LIBRARY.values() or name in NOT_CALLED or name in DESCRIBED_AT:
        return name
    # A dataclass or a protocol has an `__init__` too, but not one that is written in the source.
    written = any("__init__" in definitions(base.__module__, base.__name__) for base in bases(found))
    return call(name, found.__init__) if written else name


def bases(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("epiarc.")]


def members(name):
    """The usage and docstring of each public member, with attributes before methods."""
    cls = find(name)
    if name in DESCRIBED_AT or not inspect.isclass(cls) or cls in LIBRARY.values():
        return {}
    if cls.__module__ in ("epiarc.modelling.members", "epiarc.modelling.expressions"):
        return {}  # Their attributes are their arguments.
    attributes, methods = {}, {}
    for base in bases(cls):
        for key, (_, text) in definitions(base.__module__, base.__name__).items():
            member = key.removeprefix("self.")
            if member.startswith("_") or "[" in member:
                continue
            found = getattr(cls, member, None)
            if inspect.ismethod(found):
                methods.setdefault(call(f"{name}.{member}", found), text)
            elif inspect.isfunction(found):
                methods.setdefault(call(member, found), text)
            elif text or f"`{member}`" not in docstring(name):
                attributes.setdefault(member, text)
    return attributes | methods


def returned(name):
    """The classes of epiarc that a function returns, but for expressions, which have no public members."""
    found = find(name)
    if not inspect.isfunction(found) or found.__module__ == "epiarc.modelling.expressions":
        return []
    annotation = ast.unparse(definitions(found.__module__)[name][0].returns)
    return [word for word in re.findall(r"\b[A-Z]\w+", annotation) if word not in FOREIGN]


def faults():
    """What keeps the page from being complete."""
    listed = [name for *_, names in SECTIONS for name in names.split()]
    wanted = {*homes(), *(result for name in homes() for result in returned(name))}
    found = [f"{name} has no place in SECTIONS." for name in sorted(wanted - set(listed))]
    for name in listed:
        texts = {name: docstring(name)} | {f"{name}.{key}": text for key, text in members(name).items()}
        found += [f"{key} has no docstring." for key, text in texts.items() if not text]
    return found


def table(header, rows):
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)
    return "\n".join([f"| {header} | Meaning |", "|---|---|", *(f"| {a} | {b} |" for a, b in cells)])


def entry(name):
    home = homes().get(name, "epiarc")
    facts = [f"`{usage(name)}`"] * (usage(name) != name) + [f"in `{home}`"] * (home != "epiarc")
    results = [f"[{one}](#{anchor(one)})" for one in returned(name) if one != "Problem" and members(one)]
    facts += [f"returns {link}" for link in results]
    own, shared = members(name), members("Solution") if name == "Check" else {}
    rows = [(f"`{key}`", text) for key, text in own.items() if key not in shared]
    names = ", ".join(f"`{key.partition('(')[0]}`" for key in own if key in shared)
    line = ", ".join(facts)
    return [
        f"### {name}",
        line and f"{line[0].upper()}{line[1:]}.",
        docstring(name),
        rows and table("Member", rows),
        names and f"As in [Solution](#solution): {names}.",
    ]


def anchor(name):
    """Markdown numbers a heading that differs from an earlier one only by case, as `Fit` does from `fit`."""
    names = [one for *_, names in SECTIONS for one in names.split()]
    return name.lower() + "-1" * (name.lower() in names[: names.index(name)])


def row(name):
    home = homes()[name]
    commands = [f", `{key}`" for key, problem in LIBRARY.items() if problem is find(name)]
    elsewhere = f" In `{home}`." * (home not in ("epiarc", "epiarc.problems"))
    return f"`{usage(name)}`{''.join(commands)}", docstring(name) + elsewhere


def page():
    contents, parts = [], []
    for title, guide, listed in SECTIONS:
        names, library = listed.split(), listed.startswith("LIBRARY")
        shown = "`LIBRARY` and its problems" if library else ", ".join(f"`{name}`" for name in names)
        contents.append(f"- [{title}](#{title.lower().replace(' ', '-')}): {shown}")
        note = " These are in `epiarc.problems`. The second name is for the command line." * library
        parts += [f"## {title}", f"See [the guide]({guide}).{note}"]
        if any(map(members, names)):
            parts += [part for name in names for part in entry(name)]
        else:
            parts.append(table("Name", map(row, names)))
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(contents), *filter(None, parts)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    sys.exit("\n".join(faults()) or None)
