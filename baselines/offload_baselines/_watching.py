"""One episode at a time: its results, its pictures and its page."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from offload_baselines._builtin import Entrant, enter
from offload_baselines._match import Match, play_once
from offload_env import Episode, InputError, Page, Source, View
from offload_env.arguments import taking
from offload_env.internal import flag, no_effect, whole


@taking(more=True)
def play(
    policy: Any,
    scenario: Any = "paper",
    network: int = 0,
    instance: int = 0,
    *,
    trace: bool = False,
    **arguments: Any,
) -> Episode:
    """Plays one episode.

    Example:
        >>> play("joint_spbp", "small", network=3, load=2).metrics["delivery_ratio"] > 0.99
        True

    Args:
        policy: Anything that `evaluate` takes.
        scenario: As for the environment.
        network: The network's seed.
        instance: The episode's seed.
        trace: Keeps queues, transmissions and paths, as the episode's `trace`.
        **arguments: The `ScenarioArguments`, and a generator's own parameters.

    Returns:
        What happened in it, with a record of every job.
    """
    source = Source(scenario).varied(**arguments)
    return _played(enter(policy), source, network, instance, flag("trace", trace))


def _played(entrant: Entrant, source: Source, network: int, instance: int, trace: bool) -> Episode:
    episode = play_once(entrant, source, whole("network", network), whole("instance", instance), trace=trace)
    if episode is None:
        place = f"load {source.load:g}, network {network}, instance {instance}"
        raise InputError(f"{entrant.name} is infeasible at {place}; lower the load")
    return episode


def _side_by_side(policy: Any) -> list[Entrant]:
    if isinstance(policy, Mapping):
        return [replace(enter(each), label=str(label)) for label, each in policy.items()]
    return [enter(each) for each in (policy if isinstance(policy, (list, tuple)) else [policy])]


@taking(more=True)
def explore(
    policy: Any,
    scenario: Any = "paper",
    network: int = 0,
    instance: int = 0,
    *,
    every: int | None = None,
    **arguments: Any,
) -> Page:
    """The page of the episode that `play` would give. A notebook shows it, and `save` writes it to a file.

    Example:
        >>> explore({"the paper's": "joint_spbp", "mine": "spbp_maxu"}, "small", horizon=50).html[:15]
        '<!doctype html>'

    Args:
        policy: As for `play`, or two of those: in a list, or by the names to show.
        scenario: As for the environment.
        network: The network's seed.
        instance: The episode's seed.
        every: Shows only every so many slots. A page that would be too large does that by itself.
        **arguments: As for `play`.
    """
    entrants, source = _side_by_side(policy), Source(scenario).varied(**arguments)
    if len(entrants) not in (1, 2):
        raise InputError("a page shows one policy, or two side by side")
    Page.require_room(source.scenario(whole("network", network), whole("instance", instance)))
    labels = [each.label or each.name for each in entrants]
    if len(set(labels)) < len(labels):
        labels[1] += " (second)"
    episodes = (_played(each, source, network, instance, trace=True) for each in entrants)
    return Page(dict(zip(labels, episodes, strict=True)), every)


@taking(more=True)
def film(
    policy: Any,
    scenario: Any = "paper",
    network: int = 0,
    instance: int = 0,
    *,
    slots: Iterable[int],
    figures: bool = False,
    names: bool = False,
    **arguments: Any,
) -> Iterator[Any]:
    """Pictures of the episode that `play` would give: one after each of so many `slots`, in rising order.

    Several policies, in a list or by the titles to show, stand side by side on shared scales. The pictures
    are arrays of bytes or, with `figures`, matplotlib figures. `names` writes each node's name under it.
    """
    source, instance = Source(scenario).varied(**arguments), whole("instance", instance)
    horizon = source.scenario(whole("network", network), instance).horizon
    moments = sorted(whole("each of slots", slot) for slot in slots)
    if moments and moments[-1] > horizon:
        no_effect(f"the slot {moments[-1]}", f"the episode ends after {horizon}")

    def views(entrant: Entrant) -> Iterator[View]:
        match = Match(entrant, source, network)
        coming = match.views(instance, moments)
        for _ in moments:
            with match.reporting():
                view = next(coming)
            yield view

    for first, *others in zip(*map(views, _side_by_side(policy)), strict=True):
        yield (first.figure if figures else first.frame)(*others, names=flag("names", names))
