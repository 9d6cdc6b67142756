"""What `edge-offload compare` does."""

from pathlib import Path
from typing import Any

from offload_baselines import PolicyError, summarize, write_report
from offload_baselines._policy import digest
from offload_baselines.evaluation import _store
from offload_baselines.evaluation._evaluate import Sweep, as_table
from offload_baselines.evaluation._summary import choose_reference
from offload_baselines.evaluation._tables import print_summary, write_csv
from offload_env._errors import InputError
from offload_env.engine._compile import sources_digest
from offload_env.scenario._presets import PRESETS
from offload_env.scenario._source import Source

_USUAL_POLICIES = ["joint_spbp", "spbp_spbp", "nearest", "random"]


def sweep_from_flags(
    policies: list[str], loads: list[float], networks: int | None, instances: int, **source: Any
) -> Sweep:
    return Sweep(policies or _USUAL_POLICIES, Source(**source), loads or None, networks, instances)


def sweep_from_record(path: Path) -> Sweep:
    folder = path if path.is_dir() else path.parent
    record = _store.read_record(path / _store.RECORD if path.is_dir() else path)
    try:
        settings, specs = record["settings"], record["policy_specs"]
        if None in specs:
            name = settings["policies"][specs.index(None)]
            raise InputError(
                f"{path}: the policy {name!r} was a Python object; repeat the evaluate() call instead"
            )
        scenario = settings["scenario"] if settings["scenario"] in PRESETS else folder / _store.SCENARIO
        source = Source(scenario, None, settings["horizon"], settings["server_speed"], settings["nodes"])
        sweep = Sweep(specs, source, *(settings[axis] for axis in ("loads", "networks", "instances")))
        for name in ("scenario", "policy_fingerprints"):
            if sweep.settings[name] != settings[name]:
                raise InputError(f"{path}: a {name.partition('_')[0]} has changed since the recorded run")
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: the record is damaged: {error!r}") from None
    return sweep


def compare(
    sweep: Sweep, reference: str | None, out: Path | None, workers: int | None, ray: str | None
) -> None:
    reference = choose_reference(sweep.settings["policies"], reference)
    # A folder of its own for every setting and engine, so that only the same work resumes there.
    identity = digest(sweep.settings, _store.versions(), sources_digest())
    out = out or Path("results", f"compare-{identity[:8]}")
    try:
        table = as_table(sweep.run(workers=workers, ray=ray, out=out, progress=True))
    except PolicyError as error:
        if error.table is not None and not error.table.empty:
            write_csv(error.table, out / "episodes.csv")
            finished = reference if reference in set(error.table["policy"]) else None
            print_summary(summarize(error.table, finished), error.table["network"].nunique())
        raise
    print_summary(write_report(table, out, reference), table["network"].nunique())
    print(f"Episodes, tables, plots and the run's record are in {out}")
