"""The library of declared problems. `LIBRARY` has them by their names on the command line."""

from collections.abc import Mapping
from types import MappingProxyType

from epiarc import Problem

from .age_groups import AgeGroups, age_structured
from .campus import Campus
from .distancing import Distancing
from .extended import Extended
from .hospital import Hospital
from .latent import Latent
from .lockdown import Lockdown
from .lowest_peak import LowestPeak
from .one_window import OneWindow
from .overflow import Overflow
from .pooling import Pooling
from .reduced import Reduced
from .screening import Screening
from .seasonal import Seasonal
from .serology import reconstruct, twin_epidemic
from .suppression import Suppression
from .tracing import Tracing
from .tuberculosis import Tuberculosis
from .two_tests import TwoTests

LIBRARY: Mapping[str, type[Problem]] = MappingProxyType(
    {
        "reduced": Reduced,
        "extended": Extended,
        "campus": Campus,
        "screening": Screening,
        "latent": Latent,
        "two-tests": TwoTests,
        "pooling": Pooling,
        "hospital": Hospital,
        "age-groups": AgeGroups,
        "distancing": Distancing,
        "seasonal": Seasonal,
        "lowest-peak": LowestPeak,
        "overflow": Overflow,
        "one-window": OneWindow,
        "suppression": Suppression,
        "lockdown": Lockdown,
        "tracing": Tracing,
        "tuberculosis": Tuberculosis,
    }
)
"""Each problem's class, by its name on the command line."""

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
    "OneWindow",
    "Overflow",
    "Pooling",
    "Reduced",
    "Screening",
    "Seasonal",
    "Suppression",
    "Tracing",
    "Tuberculosis",
    "TwoTests",
    "age_structured",
    "reconstruct",
    "twin_epidemic",
]
