"""The columns that a name stands for, in a model whose variables have only flat names."""

import os
import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from ..base.arrays import Bools
from ..base.errors import InputError
from .names import some

# Not a code such as B2, which may well be a key beside 101.
_NAME = r"_[^\W\d_]{2,}(_|$)"


class Entries(NamedTuple):
    places: list[int]
    # What was taken, where the names leave room for doubt.
    note: str | None = None


def entries_of(
    name: str, columns: Sequence[str], integer: Bools, beside: Sequence[str] = ()
) -> Entries:
    """Of `x`: x itself, x[...] and x(...). Failing those, PuLP's x_... and highspy's x0.

    `beside` are names that are asked for as well, so that it is all one whose entries theirs are.
    """
    wanted = name.replace(", ", ",")
    stem = re.split(r"[\[(]", name)[0]
    near = {
        place: column.replace(", ", ",")[len(wanted) :]
        for place, column in enumerate(columns)
        if column.startswith(stem) and column.replace(", ", ",").startswith(wanted)
    }
    if found := [place for place, rest in near.items() if rest[:1] in ("", "[", "(")]:
        return Entries(found)
    suffix = r"_[^\[]+" if name[-1:].isdigit() else r"_[^\[]+|\d+"
    places = {rest: place for place, rest in near.items() if re.fullmatch(suffix, rest)}
    longer = [other for other in beside if other.startswith(f"{name}_")]
    taken = {j for other in longer for j in entries_of(other, columns, integer, beside).places}
    open_ones = {index: bool(integer[j]) for index, j in places.items() if j not in taken}
    others = _of_other_variables(name, open_ones)
    found = [place for index, place in places.items() if index not in others]
    if not any(map(_is_a_word, open_ones)):
        return Entries(found)
    note = f"{name} is taken to stand for {some(columns[j] for j in found)}"
    return Entries(found, note + f", and not for {some(name + i for i in others)}" * bool(others))


def stem_of(entries: Sequence[str]) -> str:
    """The name that stands for these entries, of which there are several."""
    shared = os.path.commonprefix(list(entries))  # noqa: RUF071
    found = re.match(r"(.+?)_?[\[(]", shared) or re.match(r"(.+)_", shared)
    return found[1] if found else shared.rstrip("0123456789")


def _of_other_variables(name: str, is_integer: dict[str, bool]) -> dict[str, str]:
    """The indices that belong to a variable such as buy_late, each with one of buy's own.

    That is clear for a word beside numbers, and where each entry of buy has a twin in buy_late. A
    lone twin may be a key, as West_Virginia is, so only the user can tell.
    """
    numbers = [index for index in is_integer if not _is_a_word(index)]
    if numbers:
        others = {index: numbers[0] for index in is_integer if re.match(_NAME, index)}
    else:
        others = {index: tail for index in is_integer if (tail := _part_among(index, is_integer))}
        heads = {index.removesuffix(tail) for index, tail in others.items()}
        tails = is_integer.keys() - others
        if len(tails) < 2 or any(head + tail not in others for head in heads for tail in tails):
            others = {}
    own = {index: (_is_a_word(index), is_integer[index]) for index in is_integer}
    own = {index: kind for index, kind in own.items() if index not in others}
    for index, kind in own.items():
        first = next(iter(own))
        is_odd = kind != own[first] and (kind[0] or own[first][0])
        if other := first if is_odd else _part_among(index, own):
            raise InputError(
                f"{name} may or may not stand for both {name}{other} and {name}{index}; "
                "list the entries in full, or name the variables apart"
            )
    return others


def _part_among(index: str, known: Container[str]) -> str | None:
    """Its end, or else its beginning, if that is an index too."""
    cuts = [at for at in range(1, len(index)) if index[at] == "_"]
    parts = [index[at:] for at in cuts] + [index[:at] for at in cuts]
    return next((part for part in parts if part in known), None)


def _is_a_word(index: str) -> bool:
    """Rather than a number or a tuple."""
    return not re.match(r"_?(\d+(_|$)|\()", index)
