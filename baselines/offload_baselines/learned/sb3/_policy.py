"""Stable-Baselines3 policies whose weights are shared over nodes and links."""

import math
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from offload_baselines.learned._actors import IMPOSSIBLE, Actor, Batch
from offload_baselines.learned._network import GraphNetwork
from offload_env import InputError
from offload_env.agents import action_shape, node_sites

_VALUE_UNIT = 100.0  # about 1 / (1 - gamma) steps of a reward near -1


def control_of(observation_space: spaces.Space, action_space: spaces.Space) -> str | None:
    """None where the spaces do not tell."""
    if isinstance(action_space, spaces.Box):
        links = getattr(observation_space, "spaces", {}).get("link_rate")
        if len(action_space.shape) > 1:
            return "bias"
        if links is None or action_space.shape[0] <= links.shape[-1]:
            return "schedule"
        queues = getattr(observation_space, "spaces", {}).get("queue")
        is_longer = queues is not None and action_space.shape[0] > links.shape[-1] + 2 * math.prod(
            queues.shape
        )
        return "resources" if is_longer else "full"
    if isinstance(observation_space, spaces.Dict):
        return "offload" if "transit" in observation_space.spaces else "links"
    return None


class _Unused(BaseFeaturesExtractor):
    """Stands in for SB3's flat features, which would tie the weights to one network."""

    def __init__(self, observation_space: spaces.Space) -> None:
        super().__init__(observation_space, 1)


class _Graphs:
    """What the two policies share. They differ only in SB3's base class."""

    observation_space: Any
    action_space: Any
    optimizer_class: Any
    optimizer_kwargs: Any
    device: Any

    def _build_graphs(self, lr_schedule: Any) -> None:
        control = control_of(self.observation_space, self.action_space)
        if (
            control is None
            or control in ("links", "resources")
            or not isinstance(self.observation_space, spaces.Dict)
        ):
            raise InputError(
                "a graph policy needs the Dict observation, under schedule, bias, offload or full"
            )
        if self.observation_space["links"].dtype != np.int32:
            raise InputError("a graph policy scales observations itself; do not use ScaleObservation with it")
        self.actor, self.critic = Actor(control), GraphNetwork.critic()
        if control != "offload":
            start = getattr(self, "log_std_init", None)
            self.log_std = nn.Parameter(
                torch.tensor(self.actor.design.log_std if start is None else float(start))
            )
        parameters = nn.Module.parameters(self)  # type: ignore[arg-type]
        self.optimizer = self.optimizer_class(parameters, lr=lr_schedule(1), **self.optimizer_kwargs)

    @staticmethod
    def _batch(obs: Any) -> Batch:
        batch = {name: values.cpu().numpy() for name, values in obs.items()}
        if (batch["bias"] < 0).any() or (batch["link_rate"] % 1).any():
            raise InputError(
                "a graph policy needs observations in real units: use VecNormalize(norm_obs=False)"
            )
        indices = batch.keys() & {"links", "clients", "servers", "conflicts", "offer_choice"}
        # Buffers may hold indices as floats.
        return batch | {name: batch[name].astype(np.int32) for name in indices}

    def _outputs(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Flat per environment: means or logits, and which places have a decision that matters."""
        batch = self._batch(obs)
        sites, shape = self.actor.sites(batch), action_shape(self.actor.control, batch)
        outputs, places = self.actor(sites), torch.as_tensor(sites.places, device=self.device)
        matters = outputs.new_zeros(int(np.prod(shape)))
        matters[places] = 1
        if sites.options is None:
            flat = torch.zeros_like(matters).index_put((places,), outputs)
        else:
            flat = outputs.new_full((len(matters), batch["servers"].shape[1] + 2), IMPOSSIBLE)
            flat[:, 0] = 0
            site, column = np.nonzero(sites.options >= 0)
            options = torch.as_tensor(sites.options[site, column], device=self.device)
            flat = flat.index_put((places[site], options), outputs[site, column])[
                :, : self.action_space.nvec[0]
            ]
        return flat.reshape(shape[0], -1), matters.reshape(shape[0], -1)

    def predict_values(self, obs: Any) -> Tensor:
        batch = self._batch(obs)
        per_node = self.critic.at(node_sites(batch)).reshape(batch["busy"].shape)
        return _VALUE_UNIT * per_node.mean(dim=1, keepdim=True)


class _MaskedNormal(Distribution):
    """Places without a decision stay at 0 and out of the likelihood, where they would only add noise."""

    def __init__(self, means: Tensor, log_std: Tensor, matters: Tensor) -> None:
        super().__init__()
        self._matters = matters
        self.distribution: Any = torch.distributions.Normal(means, log_std.exp())

    def log_prob(self, x: Tensor) -> Tensor:
        return (self.distribution.log_prob(x.reshape(self._matters.shape)) * self._matters).sum(dim=1)

    def entropy(self) -> Tensor:
        return (self.distribution.entropy() * self._matters).sum(dim=1)

    def sample(self) -> Tensor:
        return self.distribution.rsample() * self._matters

    def mode(self) -> Tensor:
        return self.distribution.mean

    def _not_used(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("GraphPolicy builds this distribution from its own outputs")

    proba_distribution_net = proba_distribution = actions_from_params = log_prob_from_params = _not_used


class GraphPolicy(_Graphs, ActorCriticPolicy):
    """For `PPO(GraphPolicy, env)` under schedule, bias, offload or full. It starts at the all-zero action.

    `log_std_init` defaults to gentle exploration: -2.3 under schedule and -3.5 under bias.
    """

    def __init__(self, *args: Any, log_std_init: float | None = None, **kwargs: Any) -> None:
        kwargs |= {"log_std_init": log_std_init, "features_extractor_class": _Unused}
        ActorCriticPolicy.__init__(self, *args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self._build_graphs(lr_schedule)

    def get_distribution(self, obs: Any) -> Distribution:
        outputs, matters = self._outputs(obs)
        if self.actor.control == "offload":
            return self.action_dist.proba_distribution(outputs)
        return _MaskedNormal(outputs, self.log_std, matters)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape)
        return shaped, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()


class MaskableGraphPolicy(_Graphs, MaskableActorCriticPolicy):
    """For `MaskablePPO(MaskableGraphPolicy, env)` under offload."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["features_extractor_class"] = _Unused
        MaskableActorCriticPolicy.__init__(self, *args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self._build_graphs(lr_schedule)

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        distribution = self.action_dist.proba_distribution(self._outputs(obs)[0])
        if action_masks is not None:
            distribution.apply_masking(action_masks)
        return distribution

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs, action_masks)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
