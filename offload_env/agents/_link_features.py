"""The features of links, for the control `schedule` and for EdgeLink-v0."""

import numpy as np

from offload_env.agents._rows import (
    add_row,
    attach_link,
    flag,
    join_interfering_links,
    log,
    log1p,
    offer_of,
    over,
    row_sum,
    waiting_work,
)
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled, entry
from offload_env.engine._state import NONE

COLUMNS = 17
CONTEST_COLUMNS = 2 * COLUMNS + 6


@sight_step
def read_links(sight: Sight) -> None:
    """A link that offers results has no row, and so keeps the all-zero action."""
    for link in range(len(sight.links)):
        sight.link_rows[link] = NONE
        if sight.offer_jobs[link] > 0 and 0 <= offer_of(sight, link)[2] < sight.queue.shape[1]:
            utility = np.float64(sight.offer_pressure[link]) * sight.link_rate[link]
            attach_link(sight, link, add_row(sight, link, utility, _features(sight, link)))
    join_interfering_links(sight)


@compiled
def _features(sight: Sight, link: int) -> tuple[float, ...]:
    sender, receiver, kind = offer_of(sight, link)
    jobs, rate, held = sight.offer_jobs[link], sight.link_rate[link], sight.queue[sender, kind]
    service_here, service_there = sight.service_rate[sender, kind], sight.service_rate[receiver, kind]
    bias_here, bias_there = np.float64(sight.bias[sender, kind]), sight.bias[receiver, kind]
    work_there = waiting_work(sight, receiver)
    return (
        log(jobs) - 1.5,
        log1p(sight.offer_pressure[link]) - 3.5,
        log(rate) - 3.2,
        log(over(rate, sight.mean_link_rate[link])) * 3,
        log(max(over(held, jobs), 1.0)) / 2,  # a stale queue can be shorter than the offer
        log1p(sight.queue[receiver, kind]) / 2,
        log1p(row_sum(sight.queue, sender) - held) / 2,
        2 * over(bias_here - bias_there, bias_here + bias_there) - 0.5,
        flag(service_here > 0),
        flag(service_there == 0),
        log1p(service_here) / 2,
        log1p(service_there) - 2.5,
        log1p(waiting_work(sight, sender)),
        log1p(work_there),
        log1p(work_there + over(jobs, service_there)) - 0.5,
        log1p(sight.arrival_rate[sender, kind]) - 1,
        log1p(sight.arrival_rate[receiver, kind]),
    )


@entry("void(f4[:, ::1], i8[:, ::1], f4[::1], i8[::1], f4[:, ::1])")
def add_rivals(
    features: np.ndarray, edges: np.ndarray, utilities: np.ndarray, strongest: np.ndarray, out: np.ndarray
) -> None:
    """Fills `out`, which is all zeros: each link's features, its strongest rival's, and sums over rivals."""
    sums = out[:, 2 * COLUMNS + 1 :]
    strongest[:] = NONE
    for edge in range(edges.shape[1]):
        rival, row = edges[0, edge], edges[1, edge]
        best = strongest[row]
        if best == NONE or (utilities[rival], -rival) > (utilities[best], -best):
            strongest[row] = rival
        sums[row, 0] += 1
        sums[row, 1] += utilities[rival] > utilities[row]
        sums[row, 2] += min(utilities[rival] / utilities[row], 1e6)
        sums[row, 3] += np.exp(min(features[rival, 0] - features[row, 0], 14))  # its jobs over ours
        sums[row, 4] += features[rival, 8] == 0  # its sender cannot compute the type
    for row in range(len(out)):
        rival = strongest[row]
        for column in range(COLUMNS):
            out[row, column] = features[row, column]
            out[row, COLUMNS + column] = 0 if rival == NONE else features[rival, column]
        out[row, 2 * COLUMNS] = 0 if rival == NONE else log(utilities[row]) - log(utilities[rival])
        for column in range(sums.shape[1]):
            sums[row, column] = log1p(sums[row, column])
