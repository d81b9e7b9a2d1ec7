"""Write the suite of generated models, as SMPS folders and a suite.json.

    python benchmarks/generate.py FOLDER

Each threshold is near the 0.8 quantile of a good plan's cost.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from generators.assembly import assembly
from generators.capacity import capacity
from generators.commitment import commitment
from generators.facility import facility_by_flows, facility_by_shares
from generators.fleet import fleet
from generators.model import Model
from generators.multicommodity import multicommodity
from generators.newsvendor import newsvendor
from generators.pipeline import pipeline
from generators.servers import servers


class Recipe(NamedTuple):
    family: Callable[..., Model]
    # The family's arguments; the last is the number of scenarios.
    sizes: tuple[int, ...]
    threshold: float
    weight: float

    def write(self, folder: Path) -> dict:
        """Write the case into a subfolder, and return its entry for suite.json."""
        name = "_".join(map(str, (self.family.__name__, *self.sizes)))
        self.family(*self.sizes).write(folder / name)
        return {"smps": name, "threshold": self.threshold, "weight": self.weight}


FACILITY = Recipe(facility_by_flows, (30, 45, 100), 6200, 2500)
NEWSVENDOR = Recipe(newsvendor, (1000,), -165, 200)
SUITE = (
    Recipe(facility_by_shares, (25, 40, 100), 5400, 2000),
    FACILITY,
    Recipe(multicommodity, (12, 60, 10, 60), 10900, 5000),
    Recipe(pipeline, (30, 250, 20), 33000, 6000),
    Recipe(commitment, (10, 24, 50), 778000, 250000),
    Recipe(servers, (20, 100, 50), -770, 400),
    Recipe(servers, (45, 45, 50), -200, 200),
    Recipe(fleet, (22, 25, 30), 5000, 1500),
    Recipe(capacity, (2, 4, 3, 200), 695, 300),
    Recipe(assembly, (40, 25, 200), -52500, 35000),
    NEWSVENDOR,
)


def generate(folder: Path) -> None:
    cases = [recipe.write(folder) for recipe in SUITE]
    (folder / "suite.json").write_text(json.dumps({"mean_risk": cases}, indent=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    generate(parser.parse_args().folder)
