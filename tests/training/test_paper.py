import pandas as pd
import pytest

from offload_baselines import Sweep
from offload_env import Source
from offload_training.paper._claims import check_claims
from offload_training.paper._experiments import pool_tasks, published_curves


@pytest.mark.parametrize(
    ("preset", "load", "published", "tolerance"),
    [("paper-single", 1.0, [1.49], 0.1), ("paper", 4, [1.05, 3.06], 0.2)],
)
def test_joint_spbp_meets_the_published_medians(preset, load, published, tolerance):
    sweep = Sweep(["joint_spbp"], Source(preset), [load], 10, 10, per_task=True)
    curves = pool_tasks(sweep.run(workers=1, ray=None, out=None, progress=False))
    assert curves.query("metric == 'makespan'")["value"].tolist() == pytest.approx(published, rel=tolerance)


def test_the_claims_hold_on_the_published_curves_and_can_fail():
    def verdicts(curves, first_infeasible):
        loads = [1.0, 1.4, 2.0, 2.4]
        statuses = ["infeasible" if load >= first_infeasible else "ok" for load in loads]
        return [
            claim.held
            for claim in check_claims(
                pd.DataFrame({"policy": "joint_lp", "load": loads, "status": statuses}), curves
            )
        ]

    curves = published_curves()
    assert verdicts(curves, 2) == [True] * 5
    swapped = {"joint_SP-BP": "SPBP_SP-BP", "SPBP_SP-BP": "joint_LP", "joint_LP": "joint_SP-BP"}
    two_types = curves["setting"] == "two_types"
    curves["scheme"] = (
        curves["scheme"]
        .replace(swapped)
        .where(~two_types, curves["scheme"].replace({"BP_SP-BP": "joint_SP-BP", "joint_SP-BP": "BP_SP-BP"}))
    )
    assert verdicts(curves, 1) == [False] * 5
