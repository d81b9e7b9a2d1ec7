"""The ways for a Python program to name its model."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class TableModel:
    """An ordinary model, and a table with one scenario in each row.

    Args:
        build: Takes a row and returns that scenario's model, with its whole cost as the objective:
            a model of Pyomo, gurobipy, linopy, PuLP or highspy, or `Matrices`.
        rows: A pandas DataFrame, whose index names the scenarios, or a sequence of mappings,
            which are named by position. Where a scenario has several rows, such as its hours: a
            groupby, or a dict or list of frames. `build` then takes a scenario's frame.
        first_stage: The names of the variables, or blocks, that are decided before the scenario
            is known. A name stands for all its entries. All others may differ between scenarios.
        probability: The column of probabilities, or their values: a list in the scenarios' order,
            or a Series or dict by label. By default the scenarios are equally likely.
    """

    build: Callable[[Any], Any]
    rows: Any = field(repr=False)
    first_stage: str | Sequence[str]
    probability: str | Iterable[float] | None = None


@dataclass(frozen=True, eq=False)
class Matrices:
    """One scenario for a `TableModel`, from lists, arrays or SciPy matrices.

    It minimises `cost @ x + constant` with `row_lower <= matrix @ x <= row_upper` and
    `lower <= x <= upper`. A side, a bound or `integer` may be one value for all. Without `names`,
    the variables are x[0], x[1] and so on; those that share a name become its entries.
    """

    cost: Any
    matrix: Any
    row_lower: Any = -math.inf
    row_upper: Any = math.inf
    lower: Any = 0
    upper: Any = math.inf
    integer: Any = False
    names: Sequence[str] | None = None
    constant: float = 0
    maximize: bool = False


@dataclass(frozen=True)
class PyomoModel:
    """A risk-neutral mpi-sppy model of two or more stages.

    `scenario_names_creator` serves only fresh scenarios.
    """

    scenario_creator: Callable[..., Any]
    scenario_names: Sequence[str]
    scenario_creator_kwargs: Mapping[str, Any] | None = None
    scenario_names_creator: Callable[..., Sequence[str]] | None = None


@dataclass(frozen=True)
class SmpsModel:
    """A folder of SMPS files, or a sample of `sample` scenarios from its distribution."""

    path: str | os.PathLike[str]
    sample: int | None = None
    seed: int = 1134
    rescale_probabilities: bool = False


@dataclass(frozen=True)
class FilesModel:
    """A folder with an LP or MPS file and a JSON file for each scenario, or with a PySP model."""

    folder: str | os.PathLike[str]


@dataclass(eq=False, init=False)
class PyPSAModel:
    """A PyPSA network with scenarios, whose capacities are the first stage.

    Each run builds `network.model` anew, from the network as it then is.

    Args:
        network: A `pypsa.Network` on which `set_scenarios` has been called.
        options: Those of `network.optimize` that shape the model, such as `extra_functionality`,
            `multi_investment_periods` and `transmission_losses`.
    """

    network: Any = field(repr=False)
    options: dict[str, Any]
    # Only on the copy with which `apply` asks for each scenario's recourse, so that it builds once.
    _source: Any = field(default=None, repr=False)

    def __init__(self, network: Any, **options: Any) -> None:
        self.network, self.options = network, options

    def apply(self, result: Any) -> None:
        """Write a plan's capacities, dispatch and prices into the network, as `optimize` would.

        Args:
            result: From `solve` or `evaluate`, or a point of a frontier.
        """
        from .networks.solution import apply

        apply(self, result)


GivenModel = TableModel | PyomoModel | SmpsModel | FilesModel | PyPSAModel
