"""The model's constants and formulas, for policies that reason as the engine does."""

from offload_env.engine._lgs import LocalGreedy
from offload_env.engine._observe import OPTIONAL_FIELDS
from offload_env.engine.formulas._views import OfferView, QueueView
from offload_env.envs._controls import CONTROLS, join_action, split_action
from offload_env.envs._rollout import RULES, StaticRoutes
from offload_env.scenario._formulas import (
    ACTION_GAIN,
    HOLD_BACK,
    POWER_RANGE,
    SPEED_RANGE,
    WEIGHT_GRID,
    hop_weight,
    mean_link_weight,
    spbp_cost,
)
from offload_env.support._seeds import FIRST_TRAINING_NETWORK

__all__ = [
    "ACTION_GAIN",
    "CONTROLS",
    "FIRST_TRAINING_NETWORK",
    "HOLD_BACK",
    "OPTIONAL_FIELDS",
    "POWER_RANGE",
    "RULES",
    "SPEED_RANGE",
    "WEIGHT_GRID",
    "LocalGreedy",
    "OfferView",
    "QueueView",
    "StaticRoutes",
    "hop_weight",
    "join_action",
    "mean_link_weight",
    "spbp_cost",
    "split_action",
]
