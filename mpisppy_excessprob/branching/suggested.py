"""The split that a bound's own work calls for."""

from ..search.node import Node, Split
from ..search.protocols import Relaxation


class Suggested:
    def split(self, node: Node, known: Relaxation) -> Split | None:
        return known.split
