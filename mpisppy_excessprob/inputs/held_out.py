"""Which scenarios are the fresh ones: further ones of the model, or the user's own."""

import numbers
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..base.scenario import Scenario
from .formats import format_of, source_of
from .pyomo_source import PyomoSource
from .source import Source
from .table import is_table
from .table_source import TableSource

_FLAG = "--excess-fresh-scenarios"


class HeldOut(NamedTuple):
    names: list[str]
    create: Callable[[str], Scenario]
    # Whether they are sampled here from a distribution, and so are known to be independent.
    is_drawn: bool = False
    # Whether the user chose them, so that they need not be weighted like the model's.
    is_chosen: bool = True


def held_out(given: Any, source: Source, used: set[str]) -> HeldOut:
    """`given` is a count, a model, a table, a folder or names. `used` were optimised on."""
    if isinstance(given, numbers.Real):
        names = source.fresh_names(int(float(given)), used)
        return HeldOut(names, source.fresh, source.draws_fresh, is_chosen=False)
    if format_of(given) is not None:
        found = _all_of(source_of(given), source)
    elif isinstance(given, str | os.PathLike):
        found = _all_of(_of_same_kind(given, source), source)
    elif is_table(given):
        found = _listed(given, source, used)
    elif not isinstance(given, Iterable) or isinstance(given, Mapping):
        kind = type(given).__name__
        raise InputError(f"{_FLAG} must be a number, a model, a table or names, not {kind}")
    else:
        found = _listed(list(given), source, used)
    if len(found.names) < 2:
        raise InputError(f"{_FLAG} needs at least 2 scenarios, not {found.names}")
    return found


def _listed(given: Any, source: Source, used: set[str]) -> HeldOut:
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        return _named(given, source, used)
    if not isinstance(source, TableSource):
        raise InputError(f"{_FLAG}: only a TableModel takes rows; give a model or names")
    return _all_of(source.with_rows(given), source)


def _all_of(other: Source, source: Source) -> HeldOut:
    other.indicator = source.indicator

    def create(name: str) -> Scenario:
        try:
            scenario = other.fresh(name) if isinstance(other, PyomoSource) else other.scenario(name)
            if scenario.nodes:
                raise InputError(f"scenario {name} is multistage, but the model has two stages")
            return scenario
        except InputError as error:
            raise InputError(f"{_FLAG}: {error}") from None

    return HeldOut(other.names, create)


def _of_same_kind(folder: str | os.PathLike[str], source: Source) -> Source:
    if source.another is None:
        raise InputError(
            f"{_FLAG} is {os.fspath(folder)!r}, but only a model that is read from files takes a "
            "folder"
        )
    return source.another(folder)


def _named(names: list[str], source: Source, used: set[str]) -> HeldOut:
    if names and type(source) is not PyomoSource:
        others = "table" if isinstance(source, TableSource) else "folder"
        raise InputError(
            f"{_FLAG}: this model has no scenario {names[0]} besides its own; "
            f"give a second {others}"
        )
    for name, count in Counter(names).items():
        if name in used:
            raise InputError(f"{_FLAG}: scenario {name} was optimised on, so it is not fresh")
        if count > 1:
            raise InputError(f"{_FLAG} names scenario {name} twice")
    return HeldOut(names, source.fresh)
