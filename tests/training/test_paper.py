import pytest

from offload_baselines import Sweep
from offload_env import Source
from offload_training.paper._experiments import pool_tasks


@pytest.mark.parametrize(
    ("preset", "load", "published", "tolerance"),
    [("paper-single", 1.0, [1.49], 0.1), ("paper", 4, [1.05, 3.06], 0.2)],
)
def test_joint_spbp_meets_the_published_medians(preset, load, published, tolerance):
    sweep = Sweep(["joint_spbp"], Source(preset), [load], 10, 10, per_task=True)
    curves = pool_tasks(sweep.run(workers=1, ray=None, out=None, progress=False))
    assert curves.query("metric == 'makespan'")["value"].tolist() == pytest.approx(published, rel=tolerance)
