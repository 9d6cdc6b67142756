"""Checks the paper's claims against measured curves."""

from typing import NamedTuple

import pandas as pd

_CLOSE = 1.3  # the paper gives no figure for "close"; its own curves show 1.07


class Claim(NamedTuple):
    text: str
    held: bool
    evidence: str

    def __str__(self) -> str:
        return f"{'held    ' if self.held else 'NOT HELD'}  {self.text}: {self.evidence}"


def check_claims(episodes: pd.DataFrame, curves: pd.DataFrame) -> list[Claim]:
    """Makespans are the curves' medians per task."""
    makespans = curves[curves["metric"] == "makespan"]
    two, single = (
        makespans[makespans["setting"] == setting].pivot(
            index=["task", "load"], columns="scheme", values="value"
        )
        for setting in ("two_types", "single_type")
    )
    single = single.reindex(columns=["joint_SP-BP", "SPBP_SP-BP", "joint_LP"]).loc[0]
    lp = episodes[episodes["policy"] == "joint_lp"]
    return [
        _ranking(
            "joint < SPBP < BP at every load, two types", two, ["joint_SP-BP", "SPBP_SP-BP", "BP_SP-BP"]
        ),
        _ranking(
            "joint < SPBP at every load, one type", pd.concat({0: single}), ["joint_SP-BP", "SPBP_SP-BP"]
        ),
        _lp_is_close(single),
        _lp_falls_behind(single),
        _lp_turns_infeasible((lp["status"] == "infeasible").groupby(lp["load"])),
    ]


def _ranking(text: str, medians: pd.DataFrame, order: list[str]) -> Claim:
    in_order = (medians[order].diff(axis=1).iloc[:, 1:] > 0).all(axis=1)
    exceptions = [
        f"type {task} at load {load:g} ({' / '.join(f'{value:.2f}' for value in row)})"
        for (task, load), row in medians.loc[~in_order, order].iterrows()
    ]
    evidence = f"{in_order.sum()} of {len(in_order)} points" + "".join(f"; not {each}" for each in exceptions)
    return Claim(text, bool(in_order.all()), evidence)


def _lp_is_close(single: pd.DataFrame) -> Claim:
    lp, joint = single.loc[1.0, ["joint_LP", "joint_SP-BP"]]
    text = f"the LP is close to joint at load 1.0 (within {_CLOSE - 1:.0%})"
    return Claim(text, bool(1 / _CLOSE <= lp / joint <= _CLOSE), f"{lp:.2f} against {joint:.2f}")


def _lp_falls_behind(single: pd.DataFrame) -> Claim:
    ratios = (single["joint_LP"] / single["SPBP_SP-BP"]).dropna()
    held = len(ratios) > 1 and ratios.iloc[-1] > max(1, ratios.iloc[0])
    evidence = "LP over SPBP is " + ", ".join(f"{ratio:.2f} at {load:g}" for load, ratio in ratios.items())
    return Claim("the LP is worse than SPBP as load rises", bool(held), evidence)


def _lp_turns_infeasible(infeasible: "pd.api.typing.SeriesGroupBy") -> Claim:
    counts = infeasible.sum()
    loads = counts.index[counts > 0]
    held = len(loads) > 0 and 1.6 <= loads[0] <= 2.4 and counts.iloc[-1] > 0
    evidence = ", ".join(f"{count} at {load:g}" for load, count in counts.items())
    text = "the LP is infeasible on some instances from about load 2 (first at 1.6 to 2.4)"
    return Claim(text, bool(held), f"of {infeasible.size().iloc[0]}, {evidence}")
