"""PPO in which every link, queue or task is an agent, and all share one network.

One reward for a whole network says little about one link. So the critic values each node's own reward,
and a decision is credited with the advantages of the nodes around it, and clipped by itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from scipy import sparse
from torch import Tensor, distributions, nn

from offload_baselines.learned import Actor, GraphNetwork, Model
from offload_env import InputError
from offload_env.agents import CompiledNetwork, Sites, node_sites
from offload_env.internal import adjacency, describe_failure, incidence
from offload_training._settings import TWINS, TrainSettings
from offload_training.trainers._arena import Arena, Batch, own_rewards
from offload_training.trainers._trainer import Validation

_SEGMENT = 100  # slots between updates
# The discount and GAE's lambda. A scheduler with a shorter view learns to exploit the critic's errors.
_VIEWS = {"schedule": (0.99, 0.99), "bias": (0.99, 0.97), "offload": (0.95, 0.85), "full": (0.95, 0.9)}
_CLIP = 0.2
_ENTROPY_BONUS = 0.03  # without it, `offload` settles early on the nearest node
_SLOTS_PER_MINIBATCH = 2
_SLOTS_PER_CRITIC_LESSON = 8  # a slot has thousands of nodes, and the critic is the dearer network
_MAX_GRADIENT_NORM = 0.5


class _Slot(NamedTuple):
    """One step of all environments."""

    sites: Sites
    decisions: Tensor
    log_probabilities: Tensor
    nodes: Sites
    guess: np.ndarray  # (B, N): what the critic corrects
    spread: np.ndarray  # (B, N): the unit of its correction
    values: np.ndarray  # (B, N)
    costs: np.ndarray  # (B, N): minus the node rewards, in jobs


class _Copies(NamedTuple):
    """The networks while a segment is played. That needs no gradient, so ours run compiled."""

    actor: Callable[[Sites], Tensor]
    critic: CompiledNetwork


class PPO:
    def __init__(self, settings: TrainSettings, device: torch.device) -> None:
        self._model, self._device = Model.of(settings.model), device
        self._arena = Arena(settings, TWINS, self._model)
        sample = None if settings.model is None else self._arena.sample()
        try:
            self.agent = Actor(settings.control, self._model, sample=sample)
        except Exception as error:
            raise InputError(
                f"the model failed on its first observations: {describe_failure(error)}"
            ) from error
        self._critic = GraphNetwork.critic()
        self.modules = nn.ModuleDict({"agent": self.agent, "critic": self._critic}).to(device)
        self.optimizer = torch.optim.Adam(self.modules.parameters(), foreach=True)
        self.round_steps, self.problem = self._arena.round_steps, self._arena.problem

    def validate(self) -> Validation:
        return self._arena.validate(self.agent)

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        envs, obs = self._arena.start(rng, number)
        links, losses = np.zeros(0), []
        for start in range(0, self._arena.horizon, _SEGMENT):
            slots, surroundings, copies = [], [], self._copies()
            for _ in range(min(_SEGMENT, self._arena.horizon - start)):
                if not np.array_equal(links, obs["links"]):  # where nodes move, links come and go
                    links, credit = obs["links"], credit_matrix(self.agent.control, obs)
                surroundings.append(credit)
                slot, obs = self._play(envs, obs, copies)
                slots.append(slot)
            losses += self._update(slots, surroundings, rng)
        return {"value_loss": float(np.mean(losses or 0))}

    def _copies(self) -> _Copies:
        if self._model.network is not None:
            return _Copies(self.agent, self._critic.compiled())
        network = self.agent.network.compiled()  # type: ignore[operator]
        return _Copies(
            lambda sites: self.agent.means(sites, self._tensor(network.at(sites))), self._critic.compiled()
        )

    def _distribution(self, sites: Sites, means: Tensor) -> distributions.Distribution:
        if sites.options is not None:
            return distributions.Categorical(logits=means, validate_args=False)
        spread = math.exp(self.agent.design.log_std) * (
            1 if sites.gains is None else self._tensor(sites.gains)
        )
        return distributions.Normal(means, spread, validate_args=False)

    @torch.no_grad()
    def _play(self, envs: VectorEnv, obs: Batch, copies: _Copies) -> tuple[_Slot, Batch]:
        sites, nodes = self.agent.sites(obs), node_sites(obs)
        distribution = self._distribution(sites, copies.actor(sites))
        decisions = distribution.sample()
        actions = self.agent.actions(obs, sites, decisions.cpu().numpy())
        next_obs, rewards, _, _, info = envs.step(actions)
        waiting = nodes.weights.reshape(obs["busy"].shape) - 1
        # The value is the discounted mean of the costs to come. Jobs are first guessed not to change.
        if self._model.reward:
            costs = -own_rewards(self._model, next_obs, info) * self._arena.jobs_per_reward
            guess = np.zeros_like(waiting)
        else:
            total = info.get("slot_cost", info["jobs_in_system"])
            costs = info["node_rewards"] * (total / np.minimum(rewards, -1e-300))[:, None]
            guess = waiting
        spread = np.sqrt(1 + waiting)
        values = guess + spread * copies.critic.at(nodes).reshape(costs.shape)
        chances = distribution.log_prob(decisions)
        return _Slot(sites, decisions, chances, nodes, guess, spread, values, costs), next_obs

    def _update(
        self, slots: list[_Slot], surroundings: list[sparse.csr_array], rng: np.random.Generator
    ) -> list[float]:
        # An action first shows in the next slot's jobs, but in energy, misses or an own reward at once.
        lag = 0 if self._model.reward or self._arena.has_costs else 1
        count, (discount, gae_lambda) = len(slots) - 1, _VIEWS[self.agent.control]
        excess = np.zeros((count + 1, *slots[0].costs.shape))
        for t in reversed(range(count)):
            surprise = (
                (1 - discount) * slots[t + lag].costs + discount * slots[t + 1].values - slots[t].values
            )
            excess[t] = surprise + discount * gae_lambda * excess[t + 1]
        # Twins meet the same arrivals, so their mean is luck and not merit.
        by_group = excess.reshape(count + 1, -1, TWINS, excess.shape[2])
        merit = by_group.mean(axis=2, keepdims=True) - by_group
        # Each group counts alike, as in a geometric mean; else the overloaded ones would drown the rest.
        merit /= np.sqrt((merit**2).mean(axis=(0, 2, 3), keepdims=True)) + 1e-8

        losses = []
        for step, t in enumerate(rng.permutation(count), 1):
            slot = slots[t]
            advantage = self._tensor((surroundings[t] @ merit[t].ravel())[slot.sites.places])
            distribution = self._distribution(slot.sites, self.agent(slot.sites))
            ratio = (distribution.log_prob(slot.decisions) - slot.log_probabilities).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage)
            if slot.sites.options is not None:
                gain = gain + _ENTROPY_BONUS * distribution.entropy()
            loss = -gain.sum() / max(len(gain), 1)
            if step % _SLOTS_PER_CRITIC_LESSON == 1:
                target = self._tensor((slot.values + excess[t] - slot.guess) / slot.spread)
                value_loss = nn.functional.smooth_l1_loss(self._critic.at(slot.nodes), target.ravel())
                loss = loss + value_loss
                losses.append(value_loss.item())
            loss.backward()
            if step % _SLOTS_PER_MINIBATCH == 0 or step == count:
                for module in (self.agent, self._critic):
                    nn.utils.clip_grad_norm_(module.parameters(), _MAX_GRADIENT_NORM, foreach=True)
                self.optimizer.step()
                self.optimizer.zero_grad()
        return losses

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self._device)


def credit_matrix(control: str, obs: Batch) -> sparse.csr_array:
    """(flat action places, flat nodes): the nodes next to a link's ends, or within two hops of a node."""
    nodes, types = obs["busy"].size, obs["queue"].shape[2]
    ends = (obs["links"] + obs["busy"].shape[1] * np.arange(len(obs["links"]))[:, None, None]).reshape(-1, 2)
    near = adjacency(ends, nodes) + sparse.eye_array(nodes, dtype=bool, format="csr")
    around_links = incidence(ends, nodes) @ near
    if control == "schedule":
        return around_links.astype(float)
    hosts = np.arange(nodes).reshape(obs["busy"].shape)
    if control == "offload":
        hosts = np.take_along_axis(hosts, obs["clients"], axis=1)
    rows = len(ends) + hosts.repeat(types, axis=1)
    if control == "full":
        rows = np.hstack([np.arange(len(ends)).reshape(len(hosts), -1), rows, rows])
    return sparse.vstack([around_links, near @ near], format="csr")[rows.ravel()].astype(float)
