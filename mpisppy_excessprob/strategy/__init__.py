"""Which bounds, heuristics and branching rules run when, and with what tuning."""

from . import auto, extensive, paper

# By `--excess-method`.
STRATEGIES = {"auto": auto.auto, "lagrangian": paper.paper, "extensive": extensive.extensive}
