"""Behavior-tree missions for indoor mobile robots.

The names in `__all__` are the public API. The sub-packages are internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetree.api import check, run
    from fleetree.basics.clock import TICK
    from fleetree.basics.errors import InputError
    from fleetree.basics.geometry import Pose, Twist
    from fleetree.basics.units import (
        Fraction,
        Metres,
        MetresPerSecond,
        Radians,
        RadiansPerSecond,
        Seconds,
    )
    from fleetree.behaviors.expressions.conditions import Predicate
    from fleetree.behaviors.goals import Goal, ImageGoal
    from fleetree.behaviors.leaf import Leaf, LeafParams, Run
    from fleetree.behaviors.outcomes import Drive, Failed, Outcome, Running, Succeeded
    from fleetree.behaviors.space import Corridor, Radius
    from fleetree.maps.sites import Place
    from fleetree.outputs.result import Result

__version__ = "0.1.0"
__all__ = [
    "TICK",
    "Corridor",
    "Drive",
    "Failed",
    "Fraction",
    "Goal",
    "ImageGoal",
    "InputError",
    "Leaf",
    "LeafParams",
    "Metres",
    "MetresPerSecond",
    "Outcome",
    "Place",
    "Pose",
    "Predicate",
    "Radians",
    "RadiansPerSecond",
    "Radius",
    "Result",
    "Run",
    "Running",
    "Seconds",
    "Succeeded",
    "Twist",
    "check",
    "run",
]

# Searched in this order, lightest first, so that importing the package itself costs nothing.
_HOMES = (
    "basics.clock",
    "basics.errors",
    "basics.geometry",
    "basics.units",
    "behaviors.outcomes",
    "behaviors.goals",
    "behaviors.space",
    "behaviors.leaf",
    "behaviors.expressions.conditions",
    "api",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
