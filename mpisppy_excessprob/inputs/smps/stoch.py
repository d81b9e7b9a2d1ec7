"""The stoch file: SCENARIOS, BLOCKS and INDEP sections, as independent random factors."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np

from ..sizes import INFINITE_FROM, TOO_LARGE_FROM, too_large
from .bounds import VALUED
from .distributions import Continuous, Discrete, Randomness, Realisation
from .entries import Entries
from .fields import finite_number, wrong_fields
from .limits import MAX_VALUES
from .model import Core
from .probabilities import normalised, probability
from .records import LineError, Parser
from .slots import Slots
from .tables import DiscreteTable

_RULES = ("REPLACE", "ADD", "MULTIPLY")
_FAMILIES = {
    "SCENARIOS": ("DISCRETE",),
    "BLOCKS": ("DISCRETE",),
    "INDEP": ("DISCRETE", "NORMAL", "UNIFORM"),
}


@dataclass
class _OpenOutcome:
    """A scenario, or a realisation of a block, whose entries are still coming."""

    table: DiscreteTable
    line: int
    weight: float
    parent: Realisation | None
    values: dict[int, float] = field(default_factory=dict)
    # Where the line names one.
    period: str = ""
    parent_scenario: int | None = None


class StochParser(Parser[Randomness]):
    SECTIONS: ClassVar = dict.fromkeys(_FAMILIES, 3)
    REFUSED: ClassVar = {
        **dict.fromkeys(["CHANCE", "ICC"], "chance constraints are not supported"),
        **dict.fromkeys(
            ["NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD"],
            "only SCENARIOS, BLOCKS and INDEP sections are supported",
        ),
    }

    def __init__(self, core: Core, rescale: bool) -> None:
        super().__init__(core)
        self._rescale = rescale
        self._slots = Slots(core)
        self._entries = Entries(core, self._slots, self.warn)
        self._rule = "REPLACE"
        self._factors: dict[Hashable, DiscreteTable | Continuous] = {}
        self._owners: dict[int, DiscreteTable | Continuous] = {}
        self._scenario_numbers: dict[str, int] = {}
        self._open: _OpenOutcome | None = None
        self._value_count = 0
        self._spaced_periods = [period.split() for period in core.periods if " " in period]

    def open_section(self, name: str, options: list[str]) -> Callable[[list[str]], None]:
        self._close_outcome()
        words = [option.upper() for option in options]
        self._rule = words.pop() if words and words[-1] in _RULES else "REPLACE"
        family = " ".join(words) or "DISCRETE"
        if family not in _FAMILIES[name]:
            raise LineError(
                f"{name} {family} is not supported; {name} takes {' or '.join(_FAMILIES[name])}, "
                f"then {' or '.join(_RULES)}"
            )
        if name == "SCENARIOS":
            return partial(self._take_grouped, "SC", self._open_scenario)
        if name == "BLOCKS":
            return partial(self._take_grouped, "BL", self._open_realisation)
        return partial(self._take_independent, family)

    def finish(self) -> Randomness:
        self._close_outcome()
        if not self._factors:
            raise LineError("there are no scenarios and no distributions")
        factors = [self._finished(factor) for factor in self._factors.values()]
        return Randomness(self._slots, factors, list(self._scenario_numbers))

    def _finished(self, factor: DiscreteTable | Continuous) -> Discrete | Continuous:
        if isinstance(factor, Continuous):
            return factor
        warn = partial(self.warn, f"sum {math.fsum(factor.weights):.2f}", line=factor.line)
        probabilities = normalised(factor.weights, factor.owner, factor.line, self._rescale, warn)
        return Discrete(factor.outcomes, probabilities, factor.histories(len(self._core.periods)))

    def _take_grouped(
        self, keyword: str, open_outcome: Callable[[list[str]], _OpenOutcome], fields: list[str]
    ) -> None:
        if self._open is not None and self._take_plain(self._open, fields):
            return
        if fields[0].upper() == keyword and not self._entries.is_entry(fields):
            self._close_outcome()
            self._open = open_outcome(fields)
            return
        if self._open is None:
            raise wrong_fields(f"a line that starts with {keyword}", fields)
        values, table = self._open.values, self._open.table
        for slot, value in self._entries.read(fields):
            value = self._combined(slot, value)
            if values.setdefault(slot, value) != value:
                raise LineError(f"{self._slots.describe(slot)} is given a second value")
            if self._owners.get(slot) is not table:
                self._claim(slot, table)

    def _take_plain(self, outcome: _OpenOutcome, fields: list[str]) -> bool:
        """A short way for nearly every line of a large file: an ordinary value for a known slot."""
        if len(fields) != 3 or self._rule != "REPLACE" or "_" in fields[2]:
            return False
        slots = self._entries.known.get((fields[0], fields[1]))
        if not slots or len(slots) > 1 or self._owners.get(slots[0]) is not outcome.table:
            return False
        try:
            value = float(fields[2])
        except ValueError:
            return False
        return abs(value) < TOO_LARGE_FROM and outcome.values.setdefault(slots[0], value) == value

    def _open_scenario(self, fields: list[str]) -> _OpenOutcome:
        if len(fields) < 4:
            raise wrong_fields("SC, a scenario, its parent, a probability and a period", fields)
        name, parent_name = fields[1].strip("'\""), fields[2].strip("'\"")
        table, numbers = self._table("SCENARIOS", "the scenarios"), self._scenario_numbers
        if name in numbers:
            raise LineError(f"scenario {name!r} is declared twice")
        if parent_name not in numbers and parent_name.upper() != "ROOT":
            raise LineError(f"the parent {parent_name!r} is neither ROOT nor an earlier scenario")
        parent = table.outcomes[numbers[parent_name]] if parent_name in numbers else None
        branch = " ".join(fields[4:]), numbers.get(parent_name)
        numbers[name] = len(numbers)
        return _OpenOutcome(table, self.line, probability(fields[3]), parent, {}, *branch)

    def _open_realisation(self, fields: list[str]) -> _OpenOutcome:
        fields = self._with_whole_period(fields)
        if len(fields) not in (3, 4):
            raise wrong_fields("BL, a block, a period and a probability", fields)
        table = self._table(("BLOCKS", fields[1]), f"block {fields[1]!r}")
        first = table.outcomes[0] if table.outcomes else None
        period = "".join(fields[2:-1])
        return _OpenOutcome(table, self.line, probability(fields[-1]), first, period=period)

    def _close_outcome(self) -> None:
        if self._open is None:
            return
        pending, self._open = self._open, None
        outcome = pending.table.append(pending.weight, pending.values, pending.parent)
        self._value_count += len(outcome.slots)
        if self._value_count > MAX_VALUES:
            cause = f"the outcomes hold more than {MAX_VALUES:,} values, counting inherited ones"
            raise LineError(cause, pending.line)
        if pending.parent is not None:
            self._warn_where_readers_differ(pending, pending.parent)
        if self._core.is_multistage:
            pending.table.branches.append((self._stage(pending), pending.parent_scenario))

    def _stage(self, pending: _OpenOutcome) -> int:
        """When it becomes known. With no period, that is when the first of its data is needed."""
        table, periods, period = pending.table, self._core.periods, pending.period.strip("'\"")
        is_scenario = table is self._factors.get("SCENARIOS")
        before = table.branches[0][0] if table.branches and not is_scenario else None
        if not period:
            if is_scenario:
                raise LineError("the scenario needs the period in which it branches", pending.line)
            return (
                min(map(self._slots.stage, pending.values), default=0) if before is None else before
            )
        if period not in periods:
            cause = f"the time file has no period {period!r}, but {', '.join(periods)}"
            raise LineError(cause, pending.line)
        if before not in (None, stage := periods.index(period)):
            raise LineError(f"{table.owner} is given a second period, {period!r}", pending.line)
        return stage

    def _warn_where_readers_differ(self, pending: _OpenOutcome, parent: Realisation) -> None:
        if pending.table is not self._factors.get("SCENARIOS"):
            if not pending.values.keys() >= set(parent.slots.tolist()):
                message = "entries that a realisation omits keep the values of the block's first"
                self.warn("omitted", message, pending.line)
        elif self._rule != "REPLACE" and not pending.values.keys().isdisjoint(parent.slots):
            message = f"{self._rule} applies to the core's values, not to the parent scenario's"
            self.warn("parent", message, pending.line)

    def _take_independent(self, family: str, fields: list[str]) -> None:
        fields = self._with_whole_period(fields)
        size = self._entry_size(fields)
        if len(fields) - size not in (1, 2):
            raise wrong_fields("two names, a value, perhaps a period, and a number", fields)
        entries = self._entries.read(fields[:size])
        if not entries:
            return
        slots = tuple(slot for slot, _ in entries)
        if family != "DISCRETE":
            self._add_continuous(family, slots, fields[size - 1], fields[-1])
            return
        table = self._table(slots, repr(" ".join(fields[: size - 1])))
        values = {slot: self._combined(slot, value) for slot, value in entries}
        weight, period = probability(fields[-1]), "".join(fields[size:-1])
        self._open = _OpenOutcome(table, self.line, weight, None, values, period)
        self._close_outcome()
        for slot in slots:
            self._claim(slot, table)

    def _with_whole_period(self, fields: list[str]) -> list[str]:
        """A period such as `Year 2`, which stands before the last field, as one field."""
        for words in self._spaced_periods:
            if fields[(start := -1 - len(words)) : -1] == words:
                return [*fields[:start], " ".join(words), fields[-1]]
        return fields

    def _entry_size(self, fields: list[str]) -> int:
        """How many fields of an INDEP line name the entry and give its value."""
        if not self._entries.is_typed_bound(fields):
            return 3
        if fields[0].upper() not in VALUED:
            raise LineError(f"bound type {fields[0]} has no value that could be random")
        return 4 if self._entries.names_bound_set(fields) else 3

    def _add_continuous(self, family: str, slots: tuple[int, ...], first: str, second: str) -> None:
        if self._core.is_multistage:
            raise LineError(f"{family} is continuous, but a multistage tree needs DISCRETE data")
        start, parameter = finite_number(first), finite_number(second)
        if family == "NORMAL" and parameter < 0:
            raise LineError(f"the variance {second} is negative")
        if family == "UNIFORM" and parameter < start:
            raise LineError(f"the interval from {first} to {second} is empty")
        if family == "UNIFORM":
            for slot in slots:
                self._combined(slot, parameter)  # Refuses an end that is too large.
        spread = math.sqrt(parameter) if family == "NORMAL" else parameter - start
        location = np.array([self._combined(slot, start) for slot in slots])
        scale = np.full(len(slots), spread)
        if self._rule == "MULTIPLY":
            scale *= [self._slots.core_values[slot] for slot in slots]
        factor = Continuous(family, self.line, np.array(slots), location, scale)
        self._factors[self.line] = factor
        for slot in slots:
            self._claim(slot, factor)

    def _table(self, key: Hashable, owner: str) -> DiscreteTable:
        table = self._factors.get(key)
        if not isinstance(table, DiscreteTable):
            table = self._factors[key] = DiscreteTable(owner, self.line)
        return table

    def _claim(self, slot: int, factor: DiscreteTable | Continuous) -> None:
        owner = self._owners.setdefault(slot, factor)
        if owner is not factor:
            family = f"{owner.family} " if isinstance(owner, Continuous) else ""
            raise LineError(
                f"{self._slots.describe(slot)} already has a {family}distribution, "
                f"from line {owner.line}"
            )

    def _combined(self, slot: int, value: float) -> float:
        """The value that an entry takes under the section's rule."""
        if self._rule != "REPLACE":
            base = self._slots.core_values[slot]
            if math.isinf(base) or math.isinf(value):
                raise LineError(
                    f"{self._rule} needs finite values for {self._slots.describe(slot)}"
                )
            value = base + value if self._rule == "ADD" else base * value
        if abs(value) < TOO_LARGE_FROM:
            return value
        if abs(value) < INFINITE_FROM:
            if self._slots.is_in_matrix(slot):
                raise LineError(too_large(self._slots.describe(slot), value))
            return value
        if not self._slots.allows_infinite(slot, value):
            raise LineError(f"{self._slots.describe(slot)} cannot be infinite (1e20 or more)")
        return math.copysign(math.inf, value)
