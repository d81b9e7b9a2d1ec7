"""The public instances, against published optima and against HiGHS's own MPS reader."""

import re
import shutil

import highspy
import numpy as np
import pytest
from scipy import optimize, sparse
from shared_data import SMPS, needs_shared, reference
from smps_samples import refusal, scenarios, stoch_of

from mpisppy_excessprob.inputs.smps import read_smps
from mpisppy_excessprob.inputs.smps.files import find_files

pytestmark = needs_shared

REFUSED = {
    "x_pgp2_normal": "already has a NORMAL distribution",
    "x_pysp_farmer_lpcore": "LP format",
}
READABLE = sorted(
    path.name for path in SMPS.glob("*/") if path.is_dir() and path.name not in REFUSED
)
QUICKLY_SOLVED = [
    pytest.param("4node1_scip", marks=pytest.mark.slow),
    "dsp_farmer",
    "pltexpA2_6",
    "smi_bug",
    "spjl_simple_blocks",
    "spjl_simple_scen",
    "sslp_5_25_5",
]


def risk_neutral_optimum(built):
    """Solve the scenarios side by side, with rows that equate their first stages."""
    programs = [scenario.program for scenario in built]
    first_stage = sparse.eye_array(len(built[0].first_stage_names), len(programs[0].cost))
    differences = np.diff(np.eye(len(built)), axis=0)

    def joined(part):
        return np.concatenate([getattr(program, part) for program in programs])

    matrix = sparse.block_diag([program.matrix for program in programs])
    result = optimize.milp(
        np.concatenate([scenario.probability * scenario.program.cost for scenario in built]),
        constraints=[
            optimize.LinearConstraint(matrix, joined("row_lower"), joined("row_upper")),
            optimize.LinearConstraint(sparse.kron(differences, first_stage), 0, 0),
        ],
        bounds=optimize.Bounds(joined("lower"), joined("upper")),
        integrality=joined("integer"),
        options={"mip_rel_gap": 1e-7},
    )
    return result.fun + sum(scenario.probability * scenario.program.offset for scenario in built)


@pytest.mark.parametrize("folder", QUICKLY_SOLVED)
def test_published_optimum(folder):
    optimum = risk_neutral_optimum(scenarios(read_smps(SMPS / folder)))
    assert optimum == pytest.approx(reference()["risk_neutral"][folder], rel=1e-5)


@pytest.mark.parametrize("folder", READABLE)
def test_every_scenario_is_built(folder):
    problem = read_smps(SMPS / folder)
    built = scenarios(problem)
    assert len(built) == problem.count
    assert sum(scenario.probability for scenario in built) == pytest.approx(1, abs=1e-12)


# HiGHS takes the distant parts of a split column for separate columns.
@pytest.mark.parametrize("folder", [name for name in READABLE if not name.startswith("spjl")])
def test_the_core_is_what_highs_reads(tmp_path, folder):
    files = find_files(SMPS / folder, [])
    shutil.copy(files.core, tmp_path / "a.mps")
    shutil.copy(files.time, tmp_path / "a.tim")
    period = "STG00002" * (folder == "x_app0110R")
    (tmp_path / "a.sto").write_text(stoch_of("SCENARIOS", f" SC CORE ROOT 1 {period}"))
    ours = read_smps(tmp_path).scenario("CORE").program

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # HiGHS rejects a name on the line that opens the RHS section.
    (tmp_path / "a.mps").write_bytes(re.sub(rb"(?m)^RHS .*", b"RHS", files.core.read_bytes()))
    highs.readModel(str(tmp_path / "a.mps"))
    lp = highs.getLp()
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    assert (ours.matrix != sparse.csc_array(entries, ours.matrix.shape)).nnz == 0
    assert ours.cost.tolist() == list(lp.col_cost_)
    assert (ours.lower.tolist(), ours.upper.tolist()) == (lp.col_lower_, lp.col_upper_)
    assert (ours.row_lower.tolist(), ours.row_upper.tolist()) == (lp.row_lower_, lp.row_upper_)
    integers = np.flatnonzero([int(kind) for kind in lp.integrality_])
    assert np.flatnonzero(ours.integer).tolist() == integers.tolist()


@pytest.mark.parametrize(("folder", "cause"), REFUSED.items())
def test_refused_by_name(folder, cause):
    assert cause in refusal(SMPS / folder)
