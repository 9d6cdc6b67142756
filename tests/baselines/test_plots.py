import io
import itertools

import numpy as np
import pytest

from offload_baselines import BUILT_IN, Policy, evaluate, film, play, summarize
from offload_baselines.plots import plot_delays, plot_energy, plot_summary, plot_types
from offload_env.internal import line_styles

MINE = Policy(lambda obs: np.log1p(obs["offer_jobs"]) / 10, name="mine", batched=True)


@pytest.fixture(scope="module")
def summary():
    policies = ["joint_lp", "nearest", MINE, "joint_spbp"]
    return summarize(evaluate(policies, "small", [0.5, 8], 3, 2, horizon=50, workers=1))


def colours(figure):
    (legend,) = figure.legends
    return {
        text.get_text(): line.get_color()
        for text, line in zip(legend.get_texts(), legend.get_lines(), strict=True)
    }


def test_a_pdf_has_no_type_3_font_however_it_is_saved(summary):
    for figure in (plot_summary(summary), *film(["nearest", MINE], "small", slots=[3], figures=True)):
        figure.savefig(file := io.BytesIO(), format="pdf")
        assert b"/FontFile2" in file.getvalue()
        assert b"/Type3" not in file.getvalue()


def test_a_policy_keeps_its_colour_from_plot_to_plot(summary):
    many = colours(plot_summary(summary))
    few = colours(plot_delays({name: play("nearest", "small", horizon=9) for name in ("mine", "joint_spbp")}))
    assert few == {name: many[name] for name in few}
    names = [*BUILT_IN, *"abcdefgh"]
    assert len({style["color"] for style in line_styles(names).values()}) == len(names)


def test_with_one_load_each_policy_has_a_row_with_the_interval_of_its_makespan(summary):
    rows = summary[summary["load"] == 0.5]
    axes = plot_summary(rows).axes[0]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == [
        "joint LP",
        "nearest",
        "mine",
        "joint SP-BP",
    ]
    for row, (lines, (low, high)) in enumerate(
        zip(axes.collections, rows[["makespan_low", "makespan_high"]].to_numpy(), strict=True)
    ):
        assert low < rows["makespan"].iloc[row] < high
        np.testing.assert_allclose(lines.get_segments()[0], [[low, row], [high, row]])


def test_a_point_with_infeasible_episodes_is_left_out_and_the_legend_says_so(summary):
    summary = summary.copy()
    summary.loc[summary.query("policy == 'joint_lp' and load == 8").index, ["infeasible", "makespan"]] = (
        5,
        1.1,
    )
    figure = plot_summary(summary)
    assert "joint LP, infeasible in 5 of 12" in colours(figure)
    assert np.isnan(figure.axes[0].lines[0].get_ydata()).tolist() == [False, True]


def test_policies_side_by_side_share_the_scale_of_their_charts():
    names = ["joint_spbp", "bp_spbp"]
    (figure,) = film(names, "small", slots=[50], horizon=50, figures=True)
    heights = [axes.lines[0].get_ydata() for axes in figure.axes if axes.lines]
    backlogs = [play(name, "small", horizon=50).backlog for name in names]
    np.testing.assert_allclose(heights, backlogs / np.max(backlogs))
    both, *alone = itertools.chain(*(film(each, "small", slots=[50], horizon=50) for each in (names, *names)))
    assert (both[:, 800:] == alone[1]).all()
    assert (both[:, :800] != alone[0]).any()


def test_policies_have_names_in_words_which_a_user_can_set(summary):
    assert {"joint SP-BP", "mine"} < colours(plot_summary(summary)).keys()
    named = colours(plot_summary(summary, names={"mine": "Proposed", "joint_spbp": "Theirs"}))
    assert named["Proposed"] == colours(plot_summary(summary))["mine"] and "Theirs" in named


def test_the_plots_of_cost_show_the_intervals_of_the_summary():
    table = evaluate(["joint_spbp"], "apps", None, 3, 1, horizon=60, nodes=30, sweep={"energy_price": [1, 5]})
    summary = summarize(table)
    across, upright = (np.array(each.get_segments()) for each in plot_energy(summary).axes[0].collections)
    np.testing.assert_allclose(across[:, :, 0], summary[["energy_low", "energy_high"]])
    np.testing.assert_allclose(upright[:, :, 1], summary[["makespan_low", "makespan_high"]])
    axes = plot_types(summary[:1]).axes[0]
    low, high = np.array(axes.collections[0].get_segments())[:, :, 1].T
    heights = [bar.get_height() for bar in axes.patches]
    assert (low < heights).all() and (heights < high).all()
    np.testing.assert_allclose(low, summary.filter(like="low_cost_type").iloc[0])
