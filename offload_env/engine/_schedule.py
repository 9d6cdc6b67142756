"""Step 4, Schedule: the local greedy scheduler."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._native import prefetch
from offload_env.engine._state import NONE, World


@Step
def schedule(world: World) -> None:
    """Turns `contenders`, which come in link order, into `winners`. It leaves every utility at 0."""
    episode = world.episode
    episode.winners = 0
    undecided = _withdraw(world, episode.contenders)
    while undecided:
        _find_best_at_each_node(world, undecided)
        _activate_local_maxima(world, undecided)
        undecided = _withdraw(world, undecided)
    for place in range(episode.winners):
        _take_nodes(world, world.winners[place], False)
    episode.contenders = 0


@compiled
def _take_nodes(world: World, index: int, taken: bool) -> None:
    """A link's ends and, under an interference rule, the nodes near them."""
    link = world.links[index]
    world.contests[link.source].taken = world.contests[link.target].taken = taken
    if len(world.near):
        for end in (link.source, link.target):
            row = world.episode.first_near + end
            for place in range(world.near_starts[row], world.near_starts[row + 1]):
                world.contests[world.near[place]].taken = taken


@compiled
def _beats_near_nodes(world: World, index: int) -> bool:
    """Whether the link beats the best undecided link of every node near its ends."""
    link, mine, beaten = world.links[index], world.utility[index], False
    for end in (link.source, link.target):
        row = world.episode.first_near + end
        for place in range(world.near_starts[row], world.near_starts[row + 1]):
            best = world.contests[world.near[place]]
            beaten |= (best.utility > mine) | ((best.utility == mine) & (best.link < index))
    return not beaten


@compiled
def _withdraw(world: World, count: int) -> int:
    """Keeps the contenders of positive utility whose nodes are both free, and opens their next round."""
    contenders, utility = world.contenders, world.utility
    kept = 0
    for place in range(count):
        index = contenders[place]
        link = world.links[index]
        one, other = world.contests[link.source], world.contests[link.target]
        stays = (utility[index] > 0) & ~(one.taken | other.taken)
        utility[index] *= stays
        one.utility = other.utility = 0.0
        one.link = other.link = NONE
        contenders[kept] = index
        kept += stays
    return kept


@compiled
def _find_best_at_each_node(world: World, count: int) -> None:
    for place in range(count):
        index = world.contenders[place]
        link, utility = world.links[index], world.utility[index]
        for node in (link.source, link.target):
            contest = world.contests[node]
            # Arithmetic instead of a branch. Only a strict gain counts, so the lowest link wins a tie.
            contest.link += (utility > contest.utility) * (index - contest.link)
            contest.utility = max(contest.utility, utility)


@compiled
def _activate_local_maxima(world: World, count: int) -> None:
    episode, winners, contests = world.episode, world.winners, world.contests
    first = end = episode.winners
    for place in range(count):  # the links that are best at both ends queue up behind the winners
        index = world.contenders[place]
        link = world.links[index]
        winners[end] = index
        end += (contests[link.source].link == index) & (contests[link.target].link == index)
    for place in range(first, end):
        index = winners[place]
        if len(world.near) and not _beats_near_nodes(world, index):
            continue
        if len(world.interferers):
            ahead = episode.first_interferers + winners[min(place + 4, end - 1)]
            prefetch(world.interferers, world.interferer_starts[ahead])
            if not _beat_interferers(world, index):
                continue
        _take_nodes(world, index, True)
        winners[episode.winners] = index
        episode.winners += 1


@compiled
def _beat_interferers(world: World, index: int) -> bool:
    """Whether the link beats every undecided link that it interferes with. If so, they withdraw."""
    utility, interferers = world.utility, world.interferers
    mine = utility[index]
    if mine == 0:
        return False
    row = world.episode.first_interferers + index
    rivals = range(world.interferer_starts[row], world.interferer_starts[row + 1])
    beaten = False
    for place in rivals:
        rival = interferers[place]
        beaten |= (utility[rival] > mine) | ((utility[rival] == mine) & (rival < index))
    if beaten:
        return False
    for place in rivals:
        utility[interferers[place]] = 0.0
    return True
