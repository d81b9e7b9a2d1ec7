"""A small problem of our own, and ways to write it with changes."""

import numpy as np
import pytest

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.inputs.smps import read_smps

INF = np.inf

CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  SPACE
 G  DEMAND
 E  BALANCE
COLUMNS
    BUY       COST      2.0            SPACE     1.0
    BUY       BALANCE   -1.0
    SELL      COST      -3.0           DEMAND    1.0
    SELL      BALANCE   1.0
    KEEP      COST      0.5            BALANCE   1.0
RHS
    B         SPACE     10.0           DEMAND    4.0
BOUNDS
 UP BND       SELL      8.0
ENDATA
"""

TIME = """\
TIME          SHOP
PERIODS       IMPLICIT
    BUY       SPACE                    NOW
    SELL      DEMAND                   LATER
ENDATA
"""

STOCH = """\
STOCH         SHOP
SCENARIOS     DISCRETE
 SC LOW       ROOT      0.25           LATER
    B         DEMAND    1.0
 SC HIGH      ROOT      0.75           LATER
    B         DEMAND    6.0
    SELL      COST      -5.0
ENDATA
"""


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    for extension, text in {"cor": core, "tim": time, "sto": stoch}.items():
        (folder / f"shop.{extension}").write_bytes(text.encode())
    return folder


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


def stoch_of(*lines):
    return "\n".join(["STOCH SHOP", *lines, "ENDATA", ""])


def one_scenario(*entries, header="SCENARIOS DISCRETE"):
    return stoch_of(header, " SC ONLY ROOT 1 LATER", *(f" {entry}" for entry in entries))


def core_with(*lines):
    """The core with further bounds or sections at its end."""
    return changed(CORE, "ENDATA", "\n".join([*lines, "ENDATA"]))


def scenarios(problem):
    return [problem.scenario(name) for name in problem.names()]


def program_of(folder, core=CORE, time=TIME, stoch=None):
    return scenarios(read_smps(write(folder, core, time, stoch or one_scenario())))[0].program


def demand(scenario):
    return scenario.program.row_lower[1]


def content(problem):
    """Every number of the problem, as plain values that can be compared."""
    result = []
    for scenario in scenarios(problem):
        p = scenario.program
        arrays = p.cost, p.matrix.toarray(), p.row_lower, p.row_upper, p.lower, p.upper, p.integer
        sizes = scenario.probability, len(scenario.first_stage_names), p.offset
        result.append([*sizes, *(array.tolist() for array in arrays)])
    return result


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_smps(path, **options)
    return str(caught.value)
