"""The library of declared problems. `LIBRARY` has them by their names on the command line."""

from collections.abc import Mapping
from types import MappingProxyType

from epiarc import Problem
from epiarc.problems.age_groups import AgeGroups, age_structured
from epiarc.problems.campus import Campus
from epiarc.problems.distancing import Distancing
from epiarc.problems.extended import Extended
from epiarc.problems.hospital import Hospital
from epiarc.problems.latent import Latent
from epiarc.problems.lockdown import Lockdown
from epiarc.problems.lowest_peak import LowestPeak
from epiarc.problems.reduced import Reduced
from epiarc.problems.seasonal import Seasonal
from epiarc.problems.serology import reconstruct, twin_epidemic
from epiarc.problems.suppression import Suppression
from epiarc.problems.tracing import Tracing
from epiarc.problems.tuberculosis import Tuberculosis
from epiarc.problems.two_tests import TwoTests

LIBRARY: Mapping[str, type[Problem]] = MappingProxyType(
    {
        "reduced": Reduced,
        "extended": Extended,
        "campus": Campus,
        "latent": Latent,
        "two-tests": TwoTests,
        "hospital": Hospital,
        "age-groups": AgeGroups,
        "distancing": Distancing,
        "seasonal": Seasonal,
        "lowest-peak": LowestPeak,
        "suppression": Suppression,
        "lockdown": Lockdown,
        "tracing": Tracing,
        "tuberculosis": Tuberculosis,
    }
)

__all__ = [
    "LIBRARY",
    "AgeGroups",
    "Campus",
    "Distancing",
    "Extended",
    "Hospital",
    "Latent",
    "Lockdown",
    "LowestPeak",
    "Reduced",
    "Seasonal",
    "Suppression",
    "Tracing",
    "Tuberculosis",
    "TwoTests",
    "age_structured",
    "reconstruct",
    "twin_epidemic",
]
