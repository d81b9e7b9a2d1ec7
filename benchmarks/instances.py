"""The cases that a folder's suite.json lists."""

import argparse
import json
import shlex
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from generate import generate

# How a mean-risk entry is restated, as keywords of `solve`. Any None comes from the entry.
OBJECTIVES = {
    "probability": {"threshold": None, "weight": None},
    "limit": {"threshold": None, "max_prob": None},
    "cvar": {"measure": "cvar", "level": 0.9, "weight": 1},
    "var": {"measure": "var", "level": 0.9, "weight": 1},
    "expected-excess": {"measure": "expected-excess", "threshold": None, "weight": 5},
    "semideviation": {"measure": "semideviation", "weight": 1},
    "worst-case": {"measure": "worst-case", "weight": 1},
    "neutral": {"threshold": 0, "weight": 0},
}
_OTHER_LISTS = {
    "chance": {"cc_indicator_var": None, "cc_alpha": None},
    "cvar": {"measure": "cvar", "level": None, "mean_weight": None, "weight": 1},
}


@dataclass(frozen=True)
class Instance:
    name: str
    folder: Path
    keywords: dict
    best_known: float | None = None
    published_seconds: float | None = None
    held_out: bool = False

    @classmethod
    def of(cls, folder: Path, entry: dict, objective: dict) -> "Instance":
        keywords = {k: entry[k] if value is None else value for k, value in objective.items()}
        best, name = entry.get("optimum", entry.get("best_known")), entry["smps"]
        rest = entry.get("published_seconds"), entry.get("held_out", False)
        return cls(name, (folder / name).resolve(), keywords, best, *rest)

    @property
    def key(self) -> str:
        """Names what is kept on disk, so that no run is taken for one of another objective."""
        return f"{self.name}-{zlib.crc32(json.dumps(self.keywords).encode()):08x}"

    @property
    def arguments(self) -> str:
        flags = (
            f"--{'' if key.startswith('cc_') else 'excess-'}{key.replace('_', '-')}={value}"
            for key, value in self.keywords.items()
        )
        return shlex.join(["solve", "--smps-dir", str(self.folder), *flags])


def add_suite_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folders", nargs="*", type=Path, help="each with a suite.json; default: the generated suite"
    )
    add("--only", nargs="+", metavar="NAME", help="the cases whose names start so")
    add("--objective", choices=OBJECTIVES, help="only the mean-risk cases, restated so")
    add("--held-out", action="store_true", help="also the cases that nothing may be tuned on")
    add("--scenarios", type=int, metavar="N", help="for every generated case")
    add("--out", type=Path, default=Path("benchmark-results"))


def read_suite(options: argparse.Namespace) -> list[Instance]:
    """The cases that the flags choose. The generated suite is written under `--out`."""
    starts = tuple(options.only or [""])
    if not options.folders:
        generate(options.out / "instances", starts, options.scenarios)
    elif options.scenarios is not None:
        raise SystemExit("error: --scenarios applies only to the generated suite, not to a folder")
    cases = []
    for folder in options.folders or [options.out / "instances"]:
        try:
            cases += _listed(folder, options.objective)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise SystemExit(f"error: {folder}/suite.json lists no suite: {error!r}") from None
    cases = [case for case in cases if options.held_out or not case.held_out]
    for start in starts:
        if not any(case.name.startswith(start) for case in cases):
            names = ", ".join(case.name for case in cases) or "none"
            raise SystemExit(f"error: no case starts with '{start}'; these flags leave {names}")
    return [case for case in cases if case.name.startswith(starts)]


def _listed(folder: Path, objective: str | None) -> Iterator[Instance]:
    listing = json.loads((folder / "suite.json").read_text())
    entries = listing.get("mean_risk", [])
    if objective not in (None, "probability"):
        entries = [entry | {"best_known": None} for entry in entries]
    if objective == "neutral" and "risk_neutral" in listing:
        entries = [{"smps": name, "optimum": z} for name, z in listing["risk_neutral"].items()]
    for entry in entries:
        if objective == "limit" and "max_prob" not in entry:
            print(f"{entry['smps']} is left out: it has no max_prob")
        else:
            yield Instance.of(folder, entry, OBJECTIVES[objective or "probability"])
    if objective is None:
        for name, keywords in _OTHER_LISTS.items():
            yield from (Instance.of(folder, entry, keywords) for entry in listing.get(name, []))
