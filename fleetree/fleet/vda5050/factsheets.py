"""A vehicle's factsheet, from its profile."""

import math

from fleetree.fleet.vda5050.channels import LARGEST_MESSAGE
from fleetree.fleet.vda5050.messages import LONGEST_ID, MOST_ACTIONS, MOST_NODES, Json
from fleetree.robots.profile import Profile

RUN_STEP, HALT_STEP, RESERVE = "fleetreeRunStep", "fleetreeHaltStep", "fleetreeReserve"
NODE_ACTIONS = frozenset(("startCharging", "stopCharging", RUN_STEP))
INSTANT_ACTIONS = NODE_ACTIONS | {
    "cancelOrder",
    "startPause",
    "stopPause",
    "stateRequest",
    "factsheetRequest",
    HALT_STEP,
    RESERVE,
}
STATE_PERIOD = 1.0

_OPTIONAL = {
    "order.nodes.nodePosition": "REQUIRED",
    "order.nodes.nodePosition.theta": "SUPPORTED",
    "order.nodes.nodePosition.allowedDeviationXY": "SUPPORTED",
    "order.nodes.nodePosition.allowedDeviationTheta": "SUPPORTED",
    "order.edges.maxSpeed": "SUPPORTED",
}
_ROUND_CORNERS = 16


def factsheet_of(profile: Profile) -> Json:
    limits, (hx, hy, radius) = profile.limits, profile.footprint.outline
    rim = [(hx, hy), (-hx, hy), (-hx, -hy), (hx, -hy)]
    if radius:
        angles = [math.tau * corner / _ROUND_CORNERS for corner in range(_ROUND_CORNERS)]
        outer = radius / math.cos(math.pi / _ROUND_CORNERS)
        rim = [(outer * math.cos(angle), outer * math.sin(angle)) for angle in angles]
    return {
        "typeSpecification": {
            "seriesName": profile.name,
            "seriesDescription": profile.description,
            "agvKinematic": "DIFF",
            "agvClass": "CARRIER",
            "maxLoadMass": 0,
            "localizationTypes": ["NATURAL"],
            "navigationTypes": ["VIRTUAL_LINE_GUIDED"],
        },
        "physicalParameters": {
            "speedMin": 0,
            "speedMax": limits.linear,
            "accelerationMax": limits.linear_acceleration,
            "decelerationMax": limits.linear_deceleration,
            "heightMax": profile.footprint.height,
            "width": 2 * (hy + radius),
            "length": 2 * (hx + radius),
        },
        "protocolLimits": {
            "maxStringLens": {"msgLen": LARGEST_MESSAGE, "idLen": LONGEST_ID},
            "maxArrayLens": {
                "order.nodes": MOST_NODES,
                "node.actions": MOST_ACTIONS,
                "instantActions": MOST_ACTIONS,
            },
            "timing": {
                "minOrderInterval": 0.1,
                "minStateInterval": 0.1,
                "defaultStateInterval": STATE_PERIOD,
            },
        },
        "protocolFeatures": {
            "optionalParameters": [
                {"parameter": name, "support": support} for name, support in _OPTIONAL.items()
            ],
            "agvActions": [
                {
                    "actionType": name,
                    "actionScopes": ["INSTANT", *["NODE"] * (name in NODE_ACTIONS)],
                }
                for name in sorted(INSTANT_ACTIONS)
            ],
        },
        "agvGeometry": {
            "envelopes2d": [
                {
                    "set": "footprint",
                    "polygonPoints": [{"x": round(x, 3), "y": round(y, 3)} for x, y in rim],
                }
            ]
        },
        "loadSpecification": {},
    }
