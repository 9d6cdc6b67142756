import copy

import gymnasium as gym
import numpy as np
import pytest
from support import CONTROLS, jobs_of, line, make, play, python, random_document, zeros


@pytest.mark.parametrize("scenario", ["paper", "geometric", line(), random_document(3), random_document(8)])
@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_frames_follow_the_episode_and_repeat_with_it(scenario, control):
    env = make(scenario, control, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    assert (first.shape, first.dtype) == ((608, 800, 3), np.uint8)
    env.step(zeros(env))
    assert (env.render()[:, :600] != first[:, :600]).any()
    np.testing.assert_array_equal(copy.deepcopy(env).render(), env.render())
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), first)


def test_ansi_names_backlogs_and_active_links():
    env = make(line(), render_mode="ansi")
    env.reset()
    env.step(zeros(env))
    text = env.render()
    assert "1 active links: cam -> mast" in text
    assert text.splitlines()[2].split() == ["mast", "relay", "0.0", "0", "[0,", "3]"]


@pytest.mark.parametrize("control", CONTROLS)
def test_human_mode_without_a_display_warns_and_changes_nothing(control):
    env = make(line(), control, render_mode="human")
    with pytest.warns(UserWarning, match="no window system"):
        assert jobs_of(env).equals(jobs_of(make(line(), control)))
    env.close()


def test_nothing_is_imported_until_a_frame_is_asked_for():
    code = "import sys, gymnasium as g; e = g.make('offload_env:EdgeOffload-v0', render_mode='rgb_array')\n"
    code += "e.reset()\n"
    assert (
        python(code + "e.step(e.action_space.sample()); print('matplotlib' in sys.modules)").stdout
        == "False\n"
    )


@pytest.mark.extra("video")
def test_record_video_needs_no_display(tmp_path):
    import imageio_ffmpeg

    env = gym.wrappers.RecordVideo(
        make(horizon=5, render_mode="rgb_array"), str(tmp_path / "v"), lambda _: True
    )
    play(env)
    env.close()
    assert imageio_ffmpeg.count_frames_and_secs(str(next((tmp_path / "v").glob("*.mp4"))))[0] == 6
