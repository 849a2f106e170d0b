"""The messages that are received, as far as they are read. Other fields are let through."""

from typing import Annotated, Any, Literal

from pydantic import AliasChoices, AwareDatetime, BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

Json = dict[str, Any]

MOST_NODES = 1000
MOST_ACTIONS = 100
LONGEST_ID = 200

Id = Annotated[str, Field(max_length=LONGEST_ID)]
Count = Annotated[int, Field(ge=0, lt=1 << 32)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]


class Part(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, strict=True, allow_inf_nan=False, frozen=True, defer_build=True
    )


class Message(Part):
    header_id: Count
    timestamp: AwareDatetime
    version: str = Field(pattern=r"^2\.\d{1,3}(\.\d{1,3})?$")
    manufacturer: str
    serial_number: str


class Parameter(Part):
    key: str
    value: Any


class Action(Part):
    action_id: Id
    # The tables of version 2.0 say actionName for an instant action.
    action_type: Id = Field(validation_alias=AliasChoices("actionType", "actionName"))
    blocking_type: Literal["NONE", "SOFT", "HARD"]
    action_parameters: list[Parameter] = []

    @property
    def parameters(self) -> Json:
        return {parameter.key: parameter.value for parameter in self.action_parameters}


Actions = Annotated[list[Action], Field(max_length=MOST_ACTIONS)]


class NodePosition(Part):
    x: Coordinate
    y: Coordinate
    map_id: str
    theta: Coordinate | None = None
    deviation: float = Field(
        0.0, ge=0, validation_alias=AliasChoices("allowedDeviationXY", "allowedDeviationXy")
    )
    allowed_deviation_theta: float = 0.0


class Node(Part):
    node_id: Id
    sequence_id: Count
    released: bool
    node_position: NodePosition | None = None
    actions: Actions


class Edge(Part):
    edge_id: Id
    sequence_id: Count
    released: bool
    start_node_id: Id
    end_node_id: Id
    actions: Actions
    max_speed: float | None = Field(None, gt=0)
    trajectory: Json | None = None
    orientation: float | None = None
    orientation_type: str = "TANGENTIAL"
    rotation_allowed: bool = True
    max_rotation_speed: float | None = None


class Order(Message):
    order_id: Id = Field(min_length=1)
    order_update_id: Count
    nodes: list[Node] = Field(min_length=1, max_length=MOST_NODES)
    edges: list[Edge] = Field(max_length=MOST_NODES)

    @model_validator(mode="after")
    def _is_one_chain(self) -> "Order":
        if len(self.edges) != len(self.nodes) - 1 or not self.nodes[0].released:
            raise ValueError("an order starts with a released node, and has one edge fewer")
        for start, edge, end in zip(self.nodes, self.edges, self.nodes[1:], strict=False):
            first = start.sequence_id
            if (edge.start_node_id, edge.end_node_id) != (start.node_id, end.node_id):
                raise ValueError("an edge does not join the nodes before and after it")
            if (edge.sequence_id, end.sequence_id) != (first + 1, first + 2):
                raise ValueError("the sequence ids do not count up")
            if edge.released != end.released or end.released > start.released:
                raise ValueError("the base is not one unbroken stretch from the first node")
        return self


class InstantActions(Message):
    actions: Actions = Field(validation_alias=AliasChoices("actions", "instantActions"))


class NodeState(Part):
    node_id: str
    sequence_id: int
    released: bool


class ActionState(Part):
    action_id: str
    action_status: Literal["WAITING", "INITIALIZING", "RUNNING", "PAUSED", "FINISHED", "FAILED"]
    action_type: str = ""
    result_description: str = ""

    @property
    def has_ended(self) -> bool:
        return self.action_status in ("FINISHED", "FAILED")


class Position(Part):
    x: Coordinate
    y: Coordinate
    theta: Coordinate
    map_id: str
    position_initialized: bool


class Battery(Part):
    battery_charge: float
    charging: bool


class Reference(Part):
    reference_key: str
    reference_value: str


class Error(Part):
    error_type: str
    error_level: Literal["WARNING", "FATAL"]
    error_description: str = ""
    error_references: list[Reference] = []

    def reference(self, key: str) -> str | None:
        found = (one for one in self.error_references if one.reference_key == key)
        return next((one.reference_value for one in found), None)


class Information(Part):
    info_type: str = ""
    info_description: str = ""


class Safety(Part):
    e_stop: Literal["AUTOACK", "MANUAL", "REMOTE", "NONE"]
    field_violation: bool


class State(Message):
    order_id: str
    order_update_id: int
    last_node_id: str
    last_node_sequence_id: int
    node_states: list[NodeState]
    edge_states: list[Json]
    action_states: list[ActionState]
    driving: bool
    paused: bool = False
    operating_mode: Literal["AUTOMATIC", "SEMIAUTOMATIC", "MANUAL", "SERVICE", "TEACHIN"]
    agv_position: Position | None = None
    battery_state: Battery
    errors: list[Error]
    safety_state: Safety
    information: list[Information] = []


class Connection(Message):
    connection_state: Literal["ONLINE", "OFFLINE", "CONNECTIONBROKEN"]


class Size(Part):
    width: float
    length: float


class Factsheet(Part):
    version: str
    manufacturer: str
    serial_number: str
    physical_parameters: Size | None = None


FORMS: dict[str, type[Message] | type[Factsheet]] = {
    "order": Order,
    "instantActions": InstantActions,
    "state": State,
    "connection": Connection,
    "factsheet": Factsheet,
}
