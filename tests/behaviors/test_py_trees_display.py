"""py_trees' own displays, given the executive's root."""

import re

import pydot
import pytest
from py_trees import display

from tests.support import Trace

EVERY_CONTROL_STEP = """
    steps:
      - sequence: [succeed]
      - fallback: [succeed]
      - reactive_sequence: [succeed]
      - reactive_fallback: [succeed]
      - parallel: [succeed, succeed]
      - retry: {do: succeed}
      - repeat: {times: 1, do: succeed}
      - timeout: {after: 1s, do: succeed}
      - invert: [fail]
      - guard: {while: battery > 1%, do: succeed}
      - if: {condition: battery > 1%, then: succeed}
      - recover: {do: succeed, on: {blocked: succeed}}
    cleanup: [succeed]
"""
DRAWN = {
    "steps": ("{-}", "box"),
    "sequence": ("{-}", "box"),
    "fallback": ("{o}", "octagon"),
    "reactive_sequence": ("[-]", "box"),
    "reactive_fallback": ("[o]", "octagon"),
    "parallel": ("/_/", "parallelogram"),
    "retry": ("-^-", "ellipse"),
    "repeat": ("-^-", "ellipse"),
    "timeout": ("-^-", "ellipse"),
    "invert": ("-^-", "ellipse"),
    "guard": ("[-]", "box"),
    "if": ("{o}", "octagon"),
    "recover": ("{o}", "octagon"),
    "cleanup": ("{-}", "box"),
    "succeed": ("-->", "ellipse"),
}


def root_after(site, mission):
    return Trace(site, mission).simulation.executive.root


def lines_of(text):
    return re.sub(r"\x1b\[[\d;]*m", "", text).splitlines()


def drawn_at(site, mission, time):
    """The lines below the root and `steps`, with statuses, as they stand just before `time`."""
    drawn = []

    def draw(simulation):
        drawn.extend(lines_of(display.ascii_tree(simulation.executive.root, show_status=True)))

    Trace(site, mission, script={time: draw})
    return [line[8:] for line in drawn[2:]]


@pytest.mark.parametrize("draw", [display.ascii_tree, display.unicode_tree])
def test_each_kind_of_step_has_its_symbol_in_text(site, draw):
    lines = lines_of(draw(root_after(site, EVERY_CONTROL_STEP)))
    symbols = {line.split()[1]: line.split()[0] for line in lines}
    assert {kind: symbols[kind] for kind in DRAWN} == {k: v[0] for k, v in DRAWN.items()}


def test_each_kind_of_step_has_its_shape_in_dot(site):
    nodes = display.dot_tree(root_after(site, EVERY_CONTROL_STEP)).get_nodes()
    shapes = {node.get_name().strip('"').split()[0]: node.get_shape() for node in nodes}
    assert {kind: shapes[kind] for kind in DRAWN} == {k: v[1] for k, v in DRAWN.items()}


@pytest.mark.parametrize(
    ("succeed", "policy"), [("all", "SuccessOnAll"), ("any", "SuccessOnOne"), (2, "SuccessOnSome")]
)
def test_a_parallel_is_labelled_with_its_policy(site, succeed, policy):
    mission = f"steps: [parallel: {{succeed: {succeed}, do: [succeed, succeed, succeed]}}]"
    assert policy in display.dot_tree(root_after(site, mission)).to_string()


@pytest.mark.filterwarnings("ignore:.*setParseAction")
def test_the_dot_text_has_every_node_under_its_parent_whatever_the_titles_hold(site):
    mission = """
        steps:
          - log: 'at: one'
          - log: 'at: "two"'
          - {succeed: , name: 'dock: first'}
          - {succeed: , name: 'dock: second'}
          - dock
    """
    root = root_after(site, mission)
    (graph,) = pydot.graph_from_dot_data(display.dot_tree(root).to_string())
    names = {node.get_name() for node in graph.get_nodes() if node.get_shape()}
    edges = [(edge.get_source(), edge.get_destination()) for edge in graph.get_edges()]
    assert len(names) == len(list(root.iterate())) == len(edges) + 1
    assert {end for edge in edges for end in edge} == names


def test_the_text_shows_titles_statuses_and_messages(site):
    mission = "steps:\n- fallback: [fail: jam, {wait: 2s, name: rest}]\n- go_to: dock\n"
    lines = drawn_at(site, mission, 1.0)
    assert lines[:2] == ["{o} fallback [*]", "    --> fail jam [x]"]
    assert lines[2].startswith("    --> rest [*]")
    assert lines[3] == "{-} go_to dock using=point_goal [-]"
    assert "            [-] reactive_sequence [-]" in lines


def test_a_new_round_of_a_loop_shows_no_status_of_the_round_before(site):
    mission = "steps: [repeat: {times: 2, do: [wait: 1s, sequence: [succeed]]}]"
    assert drawn_at(site, mission, 1.5)[-2:] == [
        "        {-} sequence [-]",
        "            --> succeed [-]",
    ]


def test_what_a_reactive_node_no_longer_reaches_shows_no_status(site):
    mission = """
        variables: {n: 0}
        steps:
          - fallback:
              - reactive_sequence:
                  - condition: n == 0
                  - succeed
                  - sequence: [wait: 0.5s, set: {n: 1}, wait: 9s]
              - wait: 2s
    """
    statuses = [
        re.search(r" \[(.)\]( --|$)", line[8:])[1] for line in drawn_at(site, mission, 1.5)[1:]
    ]
    assert "".join(statuses) == "xx-----*"
