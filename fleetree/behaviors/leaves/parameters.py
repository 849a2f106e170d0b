"""Types of parameter that the leaves of several methods have."""

from typing import Annotated

from pydantic import Field

from fleetree import Metres

Leeway = Annotated[
    Metres,
    Field(ge=0, le=3.0, description="In a fleet, how far off its way it may drive, if free"),
]
