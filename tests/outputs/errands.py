"""A mission whose every step leaves a mark, for the tests that crash it."""

import os

from fleetree import Failed, Leaf, LeafParams, Succeeded

MISSION = """
    variables: {rounds: 3, total: 0, tries: 0, stops: [a, b]}
    steps:
      - mark: first
      - repeat:
          times: ${rounds}
          do:
            - set:
                rounds: 99
                total: ${total + 1}
            - mark: round ${total}
            - wait: 0.2s
            - log: round ${total}
      - retry:
          attempts: 3
          delay: 0.2s
          do:
            - set:
                tries: ${tries + 1}
            - mark:
                text: try ${tries}
                fails: ${tries < 3}
      - for_each:
          in: ${stops}
          do:
            - guard:
                while: battery > 5%
                do:
                  - mark: enter ${item}
                  - timeout: {after: 0.5s, do: [wait: 0.3s]}
                  - mark: leave ${item}
      - parallel:
          - sequence: [mark: left, wait: 0.1s]
          - sequence: [wait: 0.3s, mark: right]
      - recover:
          attempts: 2
          do:
            - mark: {text: stuck, fails: true}
          on:
            any: [mark: mend]
    cleanup:
      - mark: tidy
      - log: tidied
"""
MARKS = [
    *("first", "round 1", "round 2", "round 3", "try 1", "try 2", "try 3"),
    *("enter a", "leave a", "enter b", "leave b", "left", "right"),
    *("stuck", "mend", "stuck", "mend", "stuck", "tidy"),
]
NOTES = ["round 1", "round 2", "round 3", "tidied"]


def marking(act):
    """A leaf called `mark` that hands its text to `act`."""

    class Mark(Leaf):
        """Do something that the world sees."""

        class Params(LeafParams):
            text: str
            fails: bool = False

        def step(self, run):
            act(self.params.text)
            return Failed() if self.params.fails else Succeeded()

    return Mark


def append_line(path, text):
    """In one call to the system, so that a kill leaves all of it or none."""
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.write(descriptor, f"{text}\n".encode())
    os.close(descriptor)
