"""Looks for the fewest changes to a config with which the current model fits the voltages."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...config import Config
from ..residual.residual_fit import ResidualFit, Trial
from ..residual.stretches import Stretch
from ..residual.unknowns import REACH
from ..residual.voltage_residual import Windows
from .changes import FACTORS, SCALES, Changes

HEAT = "heat"  # R_R varies in time; every other cause is a value of the fit
_WORTH = 0.25  # a cause must take this much off the misfit's logarithm
_FAINT = 0.004  # a misfit that is not worth explaining
_MOST_ROUNDS = 6
# What a round may add. Only together can the inductance and the knee follow a saturation curve. The last is what most
# real drives have all at once: tried one by one, these would lose to a wrong scale, which imitates some of each.
_MOVES = [
    {"rotor"}, {"rotor", HEAT}, {"inductance"}, {"inductance", "knee"}, {"loss"}, {"stator"}, {"leakage"}, {"delay"},
    {"voltage scale"}, {"current scale"}, {"inductance", "knee", "loss", "rotor", HEAT},
]  # fmt: skip
_IMITATORS = {"inductance", "knee", "loss", "stator", "leakage"}


@dataclass(frozen=True)
class Explanation:
    causes: frozenset[str]
    trial: Trial

    @property
    def score(self) -> float:
        """Lower is better."""
        return math.log(math.hypot(self.trial.misfit, _FAINT)) + _WORTH * len(self.causes)


class Search:
    """`configured` is how well the config fits as it is."""

    def __init__(self, config: Config, stretches: Sequence[Stretch]) -> None:
        self.config = config
        self.windows = Windows(stretches, config.observer, config.machine.pole_pairs)
        sizes = np.abs(self.windows.current), np.abs(self.windows.omega)
        self.is_steady = all(each.std() <= 0.1 * each.mean() for each in sizes)  # at one speed and load
        self.changes = Changes(config, self.windows)
        self._fit = ResidualFit(self.windows, self.changes.model_of)
        self.configured = self.fitted((), self._fit.start)

    def fitted(self, causes: Collection[str], start: Trial, steps: int = 15) -> Explanation:
        values = {name: start.values.get(name, 0.0) for name in sorted(causes)}
        free = {name: self.changes.limits[name] for name in values if name in self.changes.limits}
        return Explanation(frozenset(causes), self._fit.improve(Trial(values, start.own), free, HEAT in causes, steps))

    def best(self) -> Explanation:
        """Each round adds the cause that helps most, and then drops any that the others have made needless."""
        wirings = ({"line"}, {"reversed"}, {"line", "reversed"})
        best = min([self.configured, *(self.fitted(each, self._fit.start, 3) for each in wirings)], key=_score)
        for _ in range(_MOST_ROUNDS):
            if best.score <= math.log(_FAINT) + _WORTH * (len(best.causes) + 1):  # even a perfect fit would not pay
                break
            wider = [best.causes | move for move in _MOVES if not move <= best.causes]
            glances = [self.fitted(each, best.trial, steps=3) for each in wider if not each >= SCALES]
            if not glances:
                break
            leader = min((self.fitted(each.causes, each.trial) for each in sorted(glances, key=_score)[:2]), key=_score)
            if leader.score >= best.score:
                break
            best = self._pruned(leader)
        return min([best, *self._by_scale_instead(best)], key=_score)

    def is_credible(self, explanation: Explanation) -> bool:
        """Not if a value ran to its limit, or if one operating point is explained by more than it can determine."""
        values = [explanation.trial.values.get(name, 0.0) for name in FACTORS]
        is_overfitted = self.is_steady and len(explanation.causes & set(self.changes.limits)) > 2
        return max(map(abs, values)) < 0.99 * REACH and not is_overfitted

    def rotor_resistances(self, explanation: Explanation) -> tuple[float, float]:
        """The lowest and the highest that show, in Ω."""
        trial = explanation.trial
        heat = self._fit.seen_heat(trial) if HEAT in explanation.causes else np.ones(1)
        resistances = self.changes.machine_of(trial.values).rotor_resistance * heat
        return float(resistances.min()), float(resistances.max())

    def _by_scale_instead(self, explanation: Explanation) -> list[Explanation]:
        """Bending the machine and the loss can imitate a scale, or make the wrong one of the two scales fit."""
        if not explanation.causes & _IMITATORS:
            return []
        values, others = explanation.trial.values, explanation.causes - _IMITATORS - SCALES
        ratio = values.get("voltage scale", 0) - values.get("current scale", 0)
        start = Trial({"voltage scale": ratio, "current scale": -ratio}, explanation.trial.own)
        found = min((self.fitted(others | {scale}, start, steps=6) for scale in sorted(SCALES)), key=_score)
        return [self._pruned(found)] if found.score < explanation.score + _WORTH else []

    def _pruned(self, explanation: Explanation) -> Explanation:
        needed = {"rotor"} if HEAT in explanation.causes else set()
        narrower = [explanation.causes - {each} for each in sorted(explanation.causes - needed)]
        best = min([explanation, *(self.fitted(each, explanation.trial, steps=4) for each in narrower)], key=_score)
        return explanation if best is explanation else self._pruned(self.fitted(best.causes, best.trial))


def _score(explanation: Explanation) -> float:
    return explanation.score
