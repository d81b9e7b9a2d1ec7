"""Finding the core, time and stoch file of one problem."""

import re
from pathlib import Path
from typing import NamedTuple

from ...base.errors import InputError
from ...base.text import read_text

# Usual extensions come first; the last serves where no usual one fits as well.
_EXTENSIONS = {"core": "cor|core|(mps)", "time": "tim|time", "stoch": r"sto|stoch?|(st\d)"}
_EXAMPLES = {"core": ".cor, .core, .mps", "time": ".tim, .time", "stoch": ".sto, .stoch"}
_MOST_LISTED = 8


class Files(NamedTuple):
    core: Path
    time: Path
    stoch: Path


def find_files(path: Path, warnings: list[str]) -> Files:
    """The files in a folder, or those that go with an index or with one of the three."""
    try:
        if path.is_dir():
            return _from_folder(path, warnings)
        if path.is_file():
            return _from_file(path, warnings)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: no such folder or file")


def _from_folder(folder: Path, warnings: list[str]) -> Files:
    indexes = [file for file in _listing(folder) if _is_index(file) and _index_lines(file)]
    if len(indexes) > 1:
        raise _several(folder, "index", indexes, "pass one of them as --smps-dir")
    if indexes:
        return _from_index(indexes[0])
    stochs = _candidates(folder, "stoch")
    if len(stochs) > 1:
        raise _several(folder, "stoch", stochs, "pass one of them as --smps-dir")
    return _from_file(stochs[0], warnings)


def _from_file(file: Path, warnings: list[str]) -> Files:
    if _is_index(file):
        if _index_lines(file):
            return _from_index(file)
    elif _role(file) is None:
        known = ", ".join(_EXAMPLES.values())
        raise InputError(f"{file}: not an SMPS file by its extension (.smps, {known})")
    roles = Files._fields
    return Files(*(file if _role(file) == r else _companion(file, r, warnings) for r in roles))


def _companion(file: Path, role: str, warnings: list[str]) -> Path:
    """The file of that role whose name is most like that of `file`."""
    candidates = _candidates(file.parent, role)
    if len(candidates) == 1:
        return candidates[0]
    fits = {other: (_shared_stem(file, other), _is_usual(other, role)) for other in candidates}
    best = max(fits.values())
    chosen = [other for other in candidates if fits[other] == best]
    if len(chosen) > 1 or best[0] == 0:
        remedy = "pass one of them as --smps-dir, or an .smps file that lists the three to read"
        raise _several(file.parent, role, candidates, remedy)
    warnings.append(f"{file.parent}: has several {role} files; {chosen[0].name} is read")
    return chosen[0]


def _from_index(index: Path) -> Files:
    lines = _index_lines(index)
    if len(lines) != len(Files._fields):
        raise InputError(
            f"{index}: should list a core, a time and a stoch file, one a line, not {len(lines)}"
        )
    files = [_listed_file(index, number, name) for number, name in lines]
    by_role = {_role(file): file for file in files}
    if set(by_role) == set(Files._fields):
        files = [by_role[role] for role in Files._fields]
    return Files(*files)


def _index_lines(index: Path) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, read_text(index).split("\n")), 1)
    return [(number, line) for number, line in lines if line and line[0] not in "*#"]


def _listed_file(index: Path, number: int, name: str) -> Path:
    file = index.parent / name.replace("\\", "/")
    if file.is_file():
        return file
    # An index outlives gzipping, and moves from systems that ignore letter case.
    neighbours = _listing(file.parent) if file.parent.is_dir() else []
    alike = [other for other in neighbours if _plain(other) == _plain(file)]
    if len(alike) != 1:
        raise InputError(f"{index}, line {number}: no such file: {name}")
    return alike[0]


def _candidates(folder: Path, role: str) -> list[Path]:
    if found := [file for file in _listing(folder) if _role(file) == role]:
        return found
    raise InputError(f"{folder}: has no {role} file ({_EXAMPLES[role]})")


def _listing(folder: Path) -> list[Path]:
    # Archives made on a Mac hold a hidden twin of every file.
    return sorted(f for f in folder.iterdir() if not f.name.startswith(".") and f.is_file())


def _plain(file: Path) -> Path:
    return Path(file.name.lower().removesuffix(".gz"))


def _is_index(file: Path) -> bool:
    return _plain(file).suffix == ".smps"


def _extension(file: Path, role: str) -> re.Match[str] | None:
    return re.fullmatch(_EXTENSIONS[role], _plain(file).suffix[1:])


def _role(file: Path) -> str | None:
    return next((role for role in _EXTENSIONS if _extension(file, role)), None)


def _is_usual(file: Path, role: str) -> bool:
    match = _extension(file, role)
    return match is not None and match.lastindex is None


def _shared_stem(file: Path, other: Path) -> int:
    """The length of `other`'s stem where `file`'s starts with it, as plan_50 does with plan."""
    stem, start = _plain(file).stem, _plain(other).stem
    return len(start) if re.match(re.escape(start) + "($|[._-])", stem) else 0


def _several(folder: Path, role: str, files: list[Path], remedy: str) -> InputError:
    names = [file.name for file in files[:_MOST_LISTED]] + ["..."] * (len(files) > _MOST_LISTED)
    return InputError(f"{folder}: has {len(files)} {role} files ({', '.join(names)}); {remedy}")
