"""Write the suite of generated models, as SMPS folders and a suite.json.

    python benchmarks/generate.py FOLDER

Each threshold is near the 0.8 quantile of a good plan's cost, and some plan meets each max_prob,
with the usual numbers of scenarios.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from generators.assembly import assembly
from generators.call_centre import call_centre
from generators.capacity import capacity
from generators.commitment import commitment
from generators.facility import facility_by_flows, facility_by_shares
from generators.fleet import fleet
from generators.gas_contracts import gas_contracts
from generators.held_out.ambulances import ambulances
from generators.held_out.bikes import bikes
from generators.held_out.blending import blending
from generators.held_out.cascade import cascade
from generators.held_out.kidney_exchange import kidney_exchange
from generators.held_out.open_pit import open_pit
from generators.held_out.tour import tour
from generators.held_out.wafers import wafers
from generators.interdiction import interdiction
from generators.lot_sizing import lot_sizing
from generators.model import Model
from generators.multicommodity import multicommodity
from generators.newsvendor import newsvendor
from generators.overbooking import overbooking
from generators.pipeline import pipeline
from generators.portfolio import portfolio
from generators.projects import projects
from generators.reliable_network import reliable_network
from generators.servers import servers
from generators.service_level import service_level
from generators.shifts import shifts
from generators.transport import transport


class Recipe(NamedTuple):
    family: Callable[..., Model]
    # The family's arguments; the last is the number of scenarios.
    sizes: tuple[int, ...]
    # The other keys of its entry in suite.json.
    keys: dict

    @property
    def entry(self) -> dict:
        return {"smps": "_".join(map(str, (self.family.__name__, *self.sizes)))} | self.keys

    def with_scenarios(self, count: int | None) -> "Recipe":
        return self if count is None else self._replace(sizes=(*self.sizes[:-1], count))

    def write(self, folder: Path) -> None:
        self.family(*self.sizes).write(folder / self.entry["smps"])


def _risk(threshold: float, weight: float, max_prob: float, held_out: bool = False) -> dict:
    return {"threshold": threshold, "weight": weight, "max_prob": max_prob, "held_out": held_out}


_CHANCE = {"cc_indicator_var": "served", "cc_alpha": 0.1}
FACILITY = Recipe(facility_by_flows, (30, 45, 100), _risk(6200, 2500, 0.21))
NEWSVENDOR = Recipe(newsvendor, (1000,), _risk(-165, 200, 0.1))
SUITE = {
    "mean_risk": (
        Recipe(facility_by_shares, (25, 40, 100), _risk(5400, 2000, 0.22)),
        FACILITY,
        Recipe(multicommodity, (12, 60, 10, 60), _risk(10900, 5000, 0.17)),
        Recipe(pipeline, (30, 250, 20), _risk(33000, 6000, 0.05)),
        Recipe(commitment, (10, 24, 50), _risk(778000, 250000, 0.2)),
        Recipe(servers, (20, 100, 50), _risk(-770, 400, 0.16)),
        Recipe(servers, (45, 45, 50), _risk(-200, 200, 0.02)),
        Recipe(fleet, (22, 25, 30), _risk(5000, 1500, 0.14)),
        Recipe(capacity, (2, 4, 3, 200), _risk(695, 300, 0.21)),
        Recipe(assembly, (40, 25, 200), _risk(-52500, 35000, 0.16)),
        NEWSVENDOR,
        Recipe(portfolio, (25, 200), _risk(1.03, 20, 0.1)),
        Recipe(lot_sizing, (4, 8, 20), _risk(10200, 20000, 0.15)),
        Recipe(gas_contracts, (8, 12, 100), _risk(35000, 20000, 0.215)),
        Recipe(shifts, (24, 25), _risk(4890, 3000, 0.2)),
        Recipe(projects, (20, 3, 16), _risk(-350, 600, 0.12)),
        Recipe(interdiction, (24, 68, 7, 40), _risk(110, 3000, 0.19)),
        Recipe(overbooking, (2, 1000), _risk(-48300, 20000, 0.18)),
        Recipe(tour, (10, 60), _risk(720, 2000, 0.18, held_out=True)),
        Recipe(wafers, (5, 8, 120), _risk(-8400, 8000, 0.11, held_out=True)),
        Recipe(bikes, (12, 36, 40), _risk(-175, 300, 0.11, held_out=True)),
        Recipe(kidney_exchange, (24, 36, 60), _risk(-115, 100, 0.11, held_out=True)),
        Recipe(cascade, (4, 12, 120), _risk(-118000, 60000, 0.11, held_out=True)),
        Recipe(open_pit, (20, 4, 3, 40), _risk(-30, 3000, 0.11, held_out=True)),
    ),
    "chance": (
        Recipe(reliable_network, (10, 35, 8, 64), _CHANCE),
        Recipe(transport, (8, 20, 100), _CHANCE),
        Recipe(call_centre, (10, 12, 100), _CHANCE),
        Recipe(service_level, (24, 200), _CHANCE),
        Recipe(blending, (25, 6, 100), _CHANCE | {"held_out": True}),
        Recipe(ambulances, (14, 30, 100), _CHANCE | {"held_out": True}),
    ),
}


def generate(folder: Path, starts: tuple[str, ...] = ("",), scenarios: int | None = None) -> None:
    """List all cases, and write those whose names start so."""
    suite = {name: [own.with_scenarios(scenarios) for own in SUITE[name]] for name in SUITE}
    folder.mkdir(parents=True, exist_ok=True)
    for recipes in suite.values():
        for recipe in recipes:
            if recipe.entry["smps"].startswith(starts):
                recipe.write(folder)
    listing = {name: [recipe.entry for recipe in recipes] for name, recipes in suite.items()}
    (folder / "suite.json").write_text(json.dumps(listing, indent=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    generate(parser.parse_args().folder)
