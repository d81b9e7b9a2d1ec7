"""The scenarios of an SMPS problem: listed, combined or sampled, and built on demand."""

import math
import re
from collections import defaultdict
from decimal import Decimal
from itertools import product
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...base.scenario import Program, Scenario, TreeNode
from .builder import ProgramBuilder
from .distributions import Continuous, Discrete, Randomness, Realisation
from .limits import MAX_COMBINATIONS, MAX_SAMPLE

_SAMPLE_STREAM, _FRESH_STREAM = 0, 1
_GENERATED_NAME = re.compile(r"Scen([1-9][0-9]{0,17})")
_HOW_TO_SAMPLE = "draw scenarios from it with --excess-sample N (and --seed)"


class SmpsProblem:
    """`count` scenarios over `column_names`, of which those of the first stage come first."""

    def __init__(
        self,
        source: Path,
        builder: ProgramBuilder,
        randomness: Randomness,
        sample: int | None,
        seed: int,
        warnings: list[str],
    ) -> None:
        self._source = source
        self._builder = builder
        self._factors = randomness.factors
        self._discrete = [factor for factor in self._factors if isinstance(factor, Discrete)]
        self._seed = seed
        self.sampled = sample is not None
        self.has_distribution = not randomness.listed_names
        self.column_names = builder.column_names
        self.warnings = warnings

        is_list = not self.sampled and len(self._factors) == 1
        self._listed_names = randomness.listed_names if is_list else []
        self._listed_numbers = {name: index for index, name in enumerate(self._listed_names)}
        # A large sample of a small distribution repeats itself, and a repeat needs no new arrays.
        is_finite = len(self._discrete) == len(self._factors)
        size = math.prod(len(factor.outcomes) for factor in self._discrete)
        self._repeats = is_finite and size <= min(sample or 0, MAX_COMBINATIONS)
        self._programs: dict[tuple[int, ...], Program] = {}
        self.count = sample or len(self._listed_names) or self._count_combinations()
        self._paths = self._tree() if len(builder.names_by_stage) > 2 else []

    def names(self, count: int | None = None, start: int = 0) -> list[str]:
        """The names from position `start` on. Those of a sample go on past its end."""
        if count is None:
            count = max(self.count - start, 0)
        stop = start + count
        if start < 0 or not 0 <= count <= max(self.count, MAX_SAMPLE):
            raise InputError(f"{self._source}: cannot name {count} scenarios from number {start}")
        if stop > self.count and not self.sampled:
            raise InputError(
                f"{self._source}: has {self.count} scenarios, but numbers {start + 1} to {stop} "
                f"are asked for; to have more, {_HOW_TO_SAMPLE}"
            )
        if self._listed_names:
            return self._listed_names[start:stop]
        return [f"Scen{index + 1}" for index in range(start, stop)]

    def columns(self, name: str) -> tuple[str, ...]:
        return self.column_names

    def scenario(self, name: str) -> Scenario:
        index = self._index(name)
        if self.sampled:
            return self._scenario(name, None, self._draw(_SAMPLE_STREAM, index))
        outcomes, probability, nodes = [], 1.0, self._paths[index] if self._paths else ()
        for factor in reversed(self._discrete):
            index, choice = divmod(index, len(factor.outcomes))
            outcomes.append(factor.outcomes[choice])
            probability *= factor.probabilities[choice]
        return self._scenario(name, probability, outcomes, nodes)

    def fresh(self, index: int) -> Scenario:
        """Draw number `index` of a stream that is independent of the sample."""
        if not self.has_distribution:
            raise InputError(f"{self._source}: lists scenarios, not a distribution to draw from")
        if index < 0:
            raise InputError(f"the number of a draw must not be negative, but is {index}")
        return self._scenario(f"Fresh{index + 1}", None, self._draw(_FRESH_STREAM, index))

    def _count_combinations(self) -> int:
        for factor in self._factors:
            if isinstance(factor, Continuous):
                raise InputError(
                    f"{self._source}, line {factor.line}: {factor.family} is a continuous "
                    f"distribution; {_HOW_TO_SAMPLE}"
                )
        count = math.prod(len(factor.outcomes) for factor in self._discrete)
        if count > MAX_COMBINATIONS:
            is_tree = len(self._builder.names_by_stage) > 2
            shown = f"{count:,}" if count < 10**9 else f"{Decimal(count):.2g}"
            raise InputError(
                f"{self._source}: the distribution has {shown} combinations, above the limit of "
                f"{MAX_COMBINATIONS:,}; {'give a smaller tree' if is_tree else _HOW_TO_SAMPLE}"
            )
        return count

    def _tree(self) -> list[tuple[TreeNode, ...]]:
        """Each scenario's later nodes, named as mpi-sppy names them."""
        children: dict[str, dict[tuple[int, ...], TreeNode]] = defaultdict(dict)
        paths = []
        for histories in product(*(factor.histories for factor in self._discrete)):
            path = [TreeNode("ROOT", ())]
            for stage, variables in enumerate(self._builder.names_by_stage[1:-1], 1):
                known, past = children[path[-1].name], tuple(own[stage] for own in histories)
                if past not in known:
                    known[past] = TreeNode(f"{path[-1].name}_{len(known)}", variables)
                path.append(known[past])
            paths.append(tuple(path[1:]))
        return paths

    def _index(self, name: str) -> int:
        if name in self._listed_numbers:
            return self._listed_numbers[name]
        match = None if self._listed_names else _GENERATED_NAME.fullmatch(name)
        if match and (self.sampled or int(match[1]) <= self.count):
            return int(match[1]) - 1
        raise InputError(f"{self._source}: has no scenario {name!r}")

    def _draw(self, stream: int, index: int) -> list[Realisation]:
        # A generator for each draw makes it the same on every rank, in whatever order it is built.
        seed = np.random.SeedSequence(self._seed, spawn_key=(stream, index))
        random = np.random.Generator(np.random.PCG64(seed))
        return [factor.draw(random) for factor in self._factors]

    def _scenario(
        self,
        name: str,
        probability: float | None,
        outcomes: list[Realisation],
        nodes: tuple[TreeNode, ...] = (),
    ) -> Scenario:
        builder = self._builder
        key = tuple(map(id, outcomes)) if self._repeats else ()
        program = self._programs.get(key) or builder.build(outcomes)
        if self._repeats:
            self._programs[key] = program
        first_stage = builder.names_by_stage[0]
        return Scenario(name, probability, program, first_stage, builder.maximize, nodes=nodes)
