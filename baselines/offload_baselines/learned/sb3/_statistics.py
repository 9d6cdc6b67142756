"""Whether a model meets the statistics that its observations were normalised with."""

import os
import warnings
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from offload_baselines.learned.sb3._steps import Normalize, Step, frozen
from offload_env import EdgeDispatchEnv, EdgeLinkEnv, InputError

_ENOUGH = 1000  # observations, for statistics that have settled
_KEEP_THEM = "save them after training with VecNormalize.save(PATH), and pass Policy(model, normalize=PATH)"


def with_normalizer(steps: list[Step], given: Any) -> list[Step]:
    """With the `normalize` that the user has given in the place of the environment's."""
    if isinstance(given, (str, os.PathLike)):
        try:
            given = cloudpickle.loads(Path(given).read_bytes())  # SB3's own format, and the user's own file
        except OSError as error:
            raise InputError(f"normalize: cannot read {given}: {error.strerror}") from None
    place = next((at for at, step in enumerate(steps) if isinstance(step, Normalize)), len(steps))
    return [*steps[:place], *([] if given is False else [frozen(given)]), *steps[place + 1 :]]


def normalizes(steps: list[Step]) -> list[Normalize]:
    return [step for step in steps if isinstance(step, Normalize) and step.state["norm_obs"]]


def require_fitted(model: Any, name: str, statistics: Any, advice: str = _KEEP_THEM) -> None:
    """Statistics that have seen far less than the model cannot be those of its training."""
    seen = min(each.count for each in (statistics.values() if isinstance(statistics, dict) else [statistics]))
    if seen >= model.num_timesteps / 2:
        return
    doubt = (
        f"the statistics of {name} rest on {seen:,.0f} observations, and the model has seen "
        f"{model.num_timesteps:,}"
    )
    if seen < _ENOUGH:
        raise InputError(f"{doubt}, so they are not those of its training; {advice}")
    warnings.warn(f"{doubt}; it is assumed that it was trained on them", stacklevel=2)


def require_its_statistics(model: Any, steps: list[Step]) -> None:
    """Of steps that come from the user's word, or from an environment that the model was loaded with."""
    for step in normalizes(steps):
        if model.num_timesteps and model._last_original_obs is None:
            raise InputError(
                "the model was not trained under VecNormalize; pass Policy(model, normalize=False)"
            )
        require_fitted(model, "VecNormalize", step.state["obs_rms"])


def flag_columns(kind: Any, shape: dict[str, Any]) -> list[int]:
    """Those that are 0 or 1 in the newest frame of an observation, counted from its end."""
    if kind is EdgeDispatchEnv:
        return [-kind.both_spaces(**shape)[0].shape[0]]
    return [-32, -31] if kind is EdgeLinkEnv else []


def require_none_needed(model: Any, flags: list[int]) -> None:
    """A model keeps its last observation, in which centring shows: in its flags, or in negative amounts.

    Loading it with an environment clears that. Of an on-policy one it is still known that it had a
    VecNormalize.
    """
    last = model._last_obs
    if model._last_original_obs is None:
        return
    if last is None and isinstance(model, OffPolicyAlgorithm):
        warnings.warn(
            "a loaded off-policy model does not show whether it was trained under VecNormalize, so it is "
            "assumed not to be; say which with Policy(model, normalize=False) or normalize=PATH",
            stacklevel=2,
        )
    elif last is None or _is_centred(last, flags):
        raise InputError(
            "the model seems to be trained under VecNormalize, whose statistics are not saved with it; pass "
            "Policy(model, normalize=PATH), or normalize=False if its observations were not normalised"
        )


def _is_centred(last: Any, flags: list[int]) -> bool:
    if flags and isinstance(last, np.ndarray) and last.shape[-1] >= -min(flags):
        return not np.isin(last[..., flags], (0, 1)).all()
    return any((part < 0).any() for part in (last.values() if isinstance(last, dict) else [last]))
