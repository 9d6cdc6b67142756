"""Published variants of SP-BP, as `Rule`s to copy and change. [The manual](policies.md) has their sources."""

from offload_env import Rule
from offload_env.model import OfferView, QueueView

__all__ = ["spbp_expq", "spbp_hol", "spbp_maxu"]


def _pressure_times_packets(offer: OfferView) -> float:
    return offer.pressure * min(offer.rate, offer.packets) + offer.shared


def _inflated_length(queue: QueueView) -> float:
    g = 1.01 * queue.memory * max(1 - queue.sent / max(queue.before, 1), 0) + queue.received + queue.born
    g *= 1 - queue.taken / max(queue.packets + queue.taken, 1)  # to compute is to send, over a virtual link
    return g if g >= 0.5 else 0


spbp_maxu = Rule(utility=_pressure_times_packets, name="spbp_maxu")
spbp_hol = Rule(height=lambda queue: queue.head_wait + queue.bias, name="spbp_hol")
spbp_expq = Rule(height=lambda queue: queue.memory + queue.bias, memory=_inflated_length, name="spbp_expq")
