"""Slots that run under a built-in rule, in compiled code: whole episodes, and forks of running ones."""

import threading
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from offload_env.agents._agent import CompiledAgent, Seat
from offload_env.engine import _records, _setup
from offload_env.engine._drivers import Program, begin, run_until
from offload_env.engine._fork import fork_world
from offload_env.engine._scheme import Scheme
from offload_env.engine._slots import CONTROL_SCHEMES, RULE_SCHEMES, unobserved
from offload_env.engine._state import World
from offload_env.engine._threads import usable_cores
from offload_env.engine.routes._steps import ON_ROUTES, add_routes
from offload_env.envs._controls import as_action, choice_count, require_valid
from offload_env.envs._episode import Episode
from offload_env.envs._piloting import seat_agent
from offload_env.envs._settings import Settings
from offload_env.families._source import Source
from offload_env.formats._scenario import Scenario
from offload_env.rendering._viewer import View, Viewer
from offload_env.rules._rule import Rule
from offload_env.rules._seat import RuleSeat
from offload_env.scenario._job_types import Features
from offload_env.support._errors import InputError, flag, no_effect, one_of, whole

RULES = tuple(RULE_SCHEMES)
_LARGEST_SEED = 2**63 - 1


class StaticRoutes(NamedTuple):
    """A rule for `Rollout`: at every node, a job draws its next move in proportion to these shares."""

    computing: np.ndarray  # (N, C)
    sending: np.ndarray  # (E, 2, C): from source to target, and back


def _checked(routes: StaticRoutes, scenario: Scenario) -> StaticRoutes:
    """The engine trusts routes, so every job must have a move wherever it can get."""
    computing, sending = (np.asarray(shares, float) for shares in routes)
    service, links, tasks = scenario.service_rates, scenario.links, scenario.tasks
    if (computing.shape, sending.shape) != (service.shape, (len(links), 2, service.shape[1])):
        raise InputError(
            f"routes need the shapes (N, C) and (E, 2, C), not {computing.shape} and {sending.shape}"
        )
    if not all(((shares >= 0) & np.isfinite(shares)).all() for shares in (computing, sending)):
        raise InputError("the routes' shares must be finite, and at least 0")
    moves, reached = computing.copy(), np.zeros_like(computing)
    np.add.at(moves, links, sending)
    np.add.at(reached, links[:, ::-1], sending)
    reached[tasks.sources, tasks.types] = 1
    for node, kind in np.argwhere(((reached > 0) & (moves == 0)) | ((computing > 0) & (service == 0))):
        raise InputError(f"the routes would strand jobs of type {kind} at node {node}")
    return StaticRoutes(computing, sending)


def _play(
    program: Program, world: World, slot: int, rule: RuleSeat | None, stop: threading.Event | None = None
) -> None:
    try:
        run_until(program, world, slot, stop)
    except IndexError as fault:
        raise (rule and rule.failure(world)) or fault from None


def _scheme_of(rule: str | Rule | StaticRoutes | CompiledAgent) -> Scheme:
    if isinstance(rule, Rule):
        return RULE_SCHEMES["joint_spbp"]
    if isinstance(rule, CompiledAgent):
        return CONTROL_SCHEMES[rule.control]
    return ON_ROUTES if isinstance(rule, StaticRoutes) else RULE_SCHEMES[one_of("rule", rule, RULES)]


class Rollout:
    """Plays episodes of a `Source` under a rule, with no Python between slots, at the engine's full speed.

    Example:
        >>> rollout = Rollout(Source("small", horizon=50))
        >>> rollout.reset("joint_spbp", 0, 0)
        >>> rollout.run()
        >>> len(rollout.episode().backlog)
        50

    Args:
        source: What gives the scenarios.
        record_jobs: Without it there are `metrics`, but no `episode()`.
        trace: Gives the episodes their `trace`.
    """

    def __init__(self, source: Source, *, record_jobs: bool = True, trace: bool = False) -> None:
        if flag("trace", trace) and not record_jobs:
            raise InputError("trace needs record_jobs=True")
        self._tracing = bool(trace)
        self._source, self._world, self._recording = source, World(), flag("record_jobs", record_jobs)
        self._playing: tuple[Scenario, tuple[int, int]] | None = None
        self._seat: Seat | None = None
        self._rule: RuleSeat | None = None
        self._viewer = Viewer("rgb_array")

    def reset(
        self, rule: str | Rule | StaticRoutes | CompiledAgent, network_seed: int = 0, instance: int = 0
    ) -> None:
        """Starts an episode under one of `offload_env.model.RULES`, a `Rule`, static routes, or an agent."""
        scheme, world = _scheme_of(rule), self._world
        seeds = whole("network_seed", network_seed), whole("instance", instance)
        self._playing, scenario = None, self._source.scenario(*seeds)
        if scheme is ON_ROUTES and scenario.features.costs:
            raise InputError("static routes carry plain jobs only, and this scenario has types or power")
        if scheme is ON_ROUTES and scenario.features.changes:
            raise InputError("static routes need a static network, and this one's links change")
        if scheme is ON_ROUTES and scenario.features.turns:
            raise InputError("static routes need one radio at a node, no link_sharing and no radio")
        needs = {"separated": scheme.separated, "recording": self._recording}
        _setup.require_room(_setup.predicted_bytes(scenario, **needs))
        _setup.start_episode(world, scenario, seeds, **needs, tracing=self._tracing)
        if isinstance(rule, StaticRoutes):
            add_routes(world, *_checked(rule, scenario))
        self._rule = RuleSeat(rule, scenario.features.costs) if isinstance(rule, Rule) else None
        if self._rule:
            self._rule.take(world)
            scheme = self._rule.scheme
        if isinstance(rule, CompiledAgent):
            self._seat, self._program = seat_agent(rule, world, scenario)
        else:
            self._seat, self._program = (
                None,
                unobserved(scheme._replace(is_traced=self._tracing), scenario.features),
            )
        begin(self._program, world)
        self._playing = scenario, seeds

    def swap(self, agent: CompiledAgent) -> None:
        """Lets other weights take over a compiled agent's running episode."""
        self._started()
        if self._seat is None or not isinstance(agent, CompiledAgent) or agent.control != self._seat.control:
            raise InputError("swap() takes a compiled agent of the control that the episode was started with")
        self._seat.take(agent)

    def run(self, slots: int | None = None) -> None:
        """So many more slots, or all that are left."""
        self._run(slots, None)

    @staticmethod
    def run_all(rollouts: Iterable["Rollout"], slots: int | None = None) -> None:
        """Runs each, on all cores. A generator can reset one while the earlier ones run.

        It does that on the caller's thread, so a family of your own never meets another.
        """
        pool, stop = ThreadPoolExecutor(usable_cores()), threading.Event()
        try:
            for run in [pool.submit(rollout._run, slots, stop) for rollout in rollouts]:
                run.result()
        finally:
            stop.set()
            pool.shutdown()

    def _run(self, slots: int | None, stop: threading.Event | None) -> None:
        playing = self._started()
        count = playing[0].horizon if slots is None else whole("slots", slots)
        self._playing = None  # if Python is interrupted here, the pools may lack room for another slot
        _play(self._program, self._world, int(self._world.episode["slot"]) + count, self._rule, stop)
        self._playing = playing

    def bytes_needed(self, network_seed: int = 0) -> float:
        """About how much memory an episode on this network takes."""
        return _setup.predicted_bytes(self._source.scenario(network_seed), separated=False, recording=True)

    def episode(self, *, copy: bool = True) -> Episode:
        """The results, once the horizon is reached. Without a `copy`, they hold only until the next reset."""
        if not self._recording:
            raise InputError("episode() needs record_jobs=True")
        return Episode(self._world, *self._started(), copy=copy)

    @property
    def metrics(self) -> dict[str, float]:
        """Of the episode so far, as in the last step's info."""
        self._started()
        return _records.metrics(self._world)

    def frame(self, title: str = "") -> np.ndarray:
        """A picture of the current state."""
        return self.view(title).frame()

    def view(self, title: str = "") -> View:
        """The current state, to be drawn beside others or as a vector figure."""
        return self._viewer.view(self._started()[0], self._world, title)

    def _started(self) -> tuple[Scenario, tuple[int, int]]:
        if self._playing is None:
            raise ResetNeeded("call reset() first")
        return self._playing


class ForkRules(NamedTuple):
    """What a fork takes over from its environment, apart from the state."""

    settings: Settings
    features: Features
    action_space: spaces.Space[Any]


class Fork:
    """A copy of a running episode, from an environment's `fork()`. It leaves the original alone."""

    _rule: RuleSeat | None = None  # of the latest run

    def __init__(self, world: World, rules: ForkRules, seed: int, true_future: bool) -> None:
        if flag("true_future", true_future) and not rules.settings.allow_true_future:
            raise InputError(
                "the true future is not open to a policy under evaluation; use fork() without it"
            )
        if true_future and seed:
            no_effect("seed", "the true future is not drawn")
        self._world = fork_world(world, None if true_future else whole("seed", seed, 0, _LARGEST_SEED))
        self._rules = rules
        self._settings, self._features, self._space = rules

    def run(self, slots: int, action: Any = None, *, rule: str | Rule | None = None) -> float:
        """Plays so many slots, or up to the horizon, and returns their cost: for plain jobs, job-slots.

        The first slot takes `action`, if there is one. The others follow `rule`, which is by default
        `joint_spbp`, or `spbp_spbp` under the control `offload`. It is a built-in rule's name, or a `Rule`.
        """
        world, scheme = self._world, self._scheme_of(rule)
        cost = "cost" if self._features.costs else "job_slots"
        start, before = self.slot, world.episode[cost].item()
        last = start + whole("slots", slots)
        if action is not None:
            staged = np.array(as_action(action, self._space.shape or ()), float, order="C")
            require_valid(staged, choice_count(self._space))
            world.action = staged.reshape(-1)
            run_until(unobserved(self._settings.scheme, self._features), world, min(start + 1, last))
        _play(unobserved(scheme, self._features), world, last, self._rule)
        return world.episode[cost].item() - before

    def _scheme_of(self, rule: str | Rule | None) -> Scheme:
        separated, before = self._settings.scheme.separated, self._rule
        if self._world.episode["asked"]:
            raise InputError("a formula failed in the midst of this fork's slot; make another fork")
        if isinstance(rule, Rule):
            if separated:
                raise rule._error("it is a joint scheme, and cannot take over from the control offload")
            seat = RuleSeat(rule, self._features.costs)
            if before is None or before.identity != seat.identity:
                if seat.has_past and self.slot:
                    warnings.warn(
                        f"rule {rule.name!r} reads the past of its queues, which this fork lacks; the jobs "
                        "that wait count as if they had just been born where they are",
                        stacklevel=3,
                    )
                seat.take(self._world)
            self._rule = seat
            return seat.scheme
        self._rule = None
        if rule is None:
            return RULE_SCHEMES["spbp_spbp" if separated else "joint_spbp"]
        fitting = [name for name, scheme in RULE_SCHEMES.items() if scheme.separated == separated]
        return RULE_SCHEMES[one_of(f"rule for the control {self._settings.control}:", rule, fitting)]

    def fork(self, seed: int = 0) -> "Fork":
        """A copy of this fork, with a new future."""
        other = Fork(self._world, self._rules, seed, False)
        other._rule = self._rule
        return other

    @property
    def slot(self) -> int:
        """How many slots of the episode are over."""
        return int(self._world.episode["slot"])

    @property
    def queue(self) -> np.ndarray:
        """(N, C), as in an observation, without padding."""
        return self._world.queues["length"][:, : self._world.service.shape[1]].copy()

    @property
    def metrics(self) -> dict[str, float]:
        """Of the episode from its start, as in the last step's info. They are final at the horizon."""
        return _records.metrics(self._world)
