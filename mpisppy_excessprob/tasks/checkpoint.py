"""The search's state in a file: a NumPy .npz archive with a JSON header, and no pickle."""

import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.paths import write_whole
from ..results.options import Command, Options, flag
from ..search.saved import Arrays, decode, encode, plans_in
from .findings import Findings, solver_settings
from .old_checkpoints import from_version_1, from_version_2
from .session import Session

FORMAT_VERSION = 3
_KIND = "mpisppy_excessprob checkpoint"
_OBJECTIVE = ("threshold", "threshold_quantile", "mean_weight", "max_prob", "tolerance")
# Format 1 had no such keys.
_SINCE_VERSION_2: dict[str, Any] = {
    "measure": "probability",
    "level": None,
    "max_risk": None,
    "profile": [],
    "cc_indicator_var": None,
    "cc_alpha": None,
}
_DAMAGE = (OSError, ValueError, KeyError, IndexError, TypeError, EOFError)
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, NotImplementedError)
_LONGEST_PAUSE, _SHORTEST_PAUSE = 60.0, 0.5


class Checkpoint:
    """A file that was made for another model or objective is refused."""

    def __init__(self, path: str | os.PathLike[str], session: Session, command: Command) -> None:
        self._path, self._session, options = Path(path), session, session.options
        self._objective = {name: getattr(options, name) for name in _OBJECTIVE} | {
            "weight": options.risk_weight,
            "measure": options.measure,
            "level": options.level if options.kind.needs_alpha else None,
            "max_risk": options.max_risk,
            "profile": [list(budget) for budget in options.budgets],
            "cc_indicator_var": options.cc_indicator_var,
            "cc_alpha": options.cc_alpha,
            "command": command,
            # Only there can a wrong M have entered the bounds.
            "big_m": options.big_m if options.method == "extensive" else None,
        }
        self._due = 0.0

    def save_if_due(self, at_once: bool = False) -> None:
        """Often at first, then every minute, and never for more than a twentieth of the time."""
        if (started := time.monotonic()) >= self._due or at_once:
            try:
                self._save()
            except InputError as error:
                self._session.note(f"A checkpoint could not be written: {error}")
            except MemoryError:
                self._session.note("A checkpoint could not be written, for lack of memory.")
            pause = min(_LONGEST_PAUSE, self._session.stop.elapsed / 5)
            now = time.monotonic()
            self._due = now + max(pause, _SHORTEST_PAUSE, 20 * (now - started))

    def load(self) -> bool:
        """Restore the search, if the file exists."""
        if not self._path.exists() or self._path.stat().st_size == 0:
            return False
        with _opened(self._path, self._session, self._refusal) as (header, arrays):
            for key, value in self._objective.items():
                if (saved := _saved_option(header, key)) != value:
                    raise self._refusal(
                        f"belongs to another objective: its {key} is {saved}, not {value}"
                    )
            restore(self._session, header, _in_present_format(header, arrays, self._session))
        return True

    def _save(self) -> None:
        named: dict[str, Any] = snapshot(self._session, self._objective)
        np.savez(content := io.BytesIO(), **named)
        write_whole(content.getvalue(), self._path)

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"the checkpoint {self._path} {cause}. It is left as it is: remove it, or give "
            "--excess-checkpoint another path."
        )


def snapshot(session: Session, objective: dict[str, Any] | None = None) -> Arrays:
    findings = Findings.of(session)
    header, arrays = encode(session.state.save())
    header |= {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        "model": session.problem.fingerprint,
        "objective": objective,
        "solver_options": solver_settings(session.options),
        "scale": session.problem.scale,
        "blocks": findings.blocks,
        "work": findings.work,
        "bundle_size": session.bundles.size,
    }
    return {
        **arrays,
        **findings.arrays,
        "header": np.array(json.dumps(header)),
        "columns": session.columns.rows,
        "tenders": session.problem.first.tenders,
    }


def restore(session: Session, header: dict[str, Any], arrays: Arrays) -> None:
    has_same_bundles = header["bundle_size"] == session.bundles.size
    saved = decode(header, arrays, session.problem.probabilities, has_same_bundles)
    if saved.trees and not np.array_equal(arrays["tenders"], session.problem.first.tenders):
        saved.trees = []
        session.note("The saved tree splits on other directions, so it starts again.")
    session.state.restore(saved)
    Findings(arrays, header.get("blocks"), []).fill(session)
    if has_same_bundles:
        session.columns.add(arrays["columns"])


def check_warm_start(options: Options) -> None:
    if (path := options.warm_start) is None:
        return
    if not os.path.isfile(path):
        raise InputError(f"{flag('warm_start')}: there is no file {path}")
    written = options.checkpoint
    if written is not None and os.path.exists(written) and os.path.samefile(path, written):
        raise InputError(
            f"{flag('warm_start')} leaves {path} alone, so give {flag('checkpoint')} another path"
        )


def warm_start(path: str | os.PathLike[str], session: Session) -> None:
    """Take what a checkpoint of any objective has found. The file is only read."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{flag('warm_start')}: {path} {cause}")

    options = session.options
    with _opened(Path(path), session, refusal) as (header, arrays):
        settings, indicator = solver_settings(options), options.cc_indicator_var
        for name, saved, own in (
            ("cc_indicator_var", _saved_option(header, "cc_indicator_var"), indicator),
            ("solver_options", header.get("solver_options", settings), settings),
        ):
            if saved != own:
                raise refusal(
                    f"was made with another {flag(name)} ({saved or 'none'}, not {own or 'none'}), "
                    "under which its cuts and costs may not hold"
                )
        arrays = _in_present_format(header, arrays, session)
        Findings(arrays, header.get("blocks"), plans_in(arrays), header.get("work", 0.0)).warm(
            session
        )


@contextmanager
def _opened(
    path: Path, session: Session, refusal: Callable[[str], InputError]
) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """A checkpoint of the session's model. What the block cannot read of it is damage too."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays["header"]))
        if header["kind"] != _KIND:
            raise refusal("is not a checkpoint")
        if (version := header["format_version"]) > FORMAT_VERSION:
            raise refusal(f"has format version {version}, of a later release")
        if header["model"] != session.problem.fingerprint:
            raise refusal("belongs to another model, or to other scenarios")
        yield header, arrays
    except InputError:
        raise
    except (*_DAMAGE, *_DAMAGED_ARCHIVE):
        raise refusal("is damaged, or is not a checkpoint") from None


def _saved_option(header: dict[str, Any], key: str) -> Any:
    return header["objective"].get(key, _SINCE_VERSION_2.get(key))


def _in_present_format(header: dict[str, Any], arrays: Arrays, session: Session) -> Arrays:
    if header["format_version"] == 1:
        from_version_1(header, arrays, session.problem.first.size)
    if header["format_version"] <= 2:
        from_version_2(arrays, session.problem)
    return arrays
