"""The cases that a folder's suite.json lists."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from generate import generate


@dataclass(frozen=True)
class Instance:
    name: str
    folder: Path
    threshold: float
    weight: float
    best_known: float | None = None

    @classmethod
    def of(
        cls, folder: Path, smps: str, threshold: float, weight: float, **rest: float
    ) -> "Instance":
        """From an entry of suite.json."""
        name = smps if weight else f"{smps}_neutral"
        return cls(name, (folder / smps).resolve(), threshold, weight, rest.get("best_known"))

    @property
    def arguments(self) -> str:
        risk = f"--excess-threshold={self.threshold} --excess-weight={self.weight}"
        return f"solve --smps-dir {shlex.quote(str(self.folder))} {risk}"


def read_suite(
    folder: Path | None, out: Path, only: list[str] | None, is_risk_neutral: bool = False
) -> list[Instance]:
    """Without a folder, the generated suite, which is written under `out`."""
    if folder is None:
        generate(folder := out / "instances")
    path = folder / "suite.json"
    try:
        listing = json.loads(path.read_text())
        entries = listing["mean_risk"]
        if is_risk_neutral:
            optima = listing.get("risk_neutral") or dict.fromkeys(e["smps"] for e in entries)
            cases = [Instance.of(folder, name, 0, 0, best_known=optima[name]) for name in optima]
        else:
            cases = [Instance.of(folder, **entry) for entry in entries]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SystemExit(f"error: {path} does not list a suite: {error}") from None
    names = [case.name for case in cases]
    for start in only or []:
        if not any(name.startswith(start) for name in names):
            raise SystemExit(f"error: no case starts with {start}; there are {', '.join(names)}")
    return [case for case in cases if case.name.startswith(tuple(only or [""]))]
