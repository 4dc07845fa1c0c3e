"""Chooses among settings, and tests the choosing on parts of the history that it did not see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tierwatch.tuning.knobs import Choice, Knob
from tierwatch.tuning.tally import f1

_FOLDS = 5
_GAIN_A_STEP = 0.01  # of F1, that each step away from the present value must earn

Tally = Callable[[Choice], np.ndarray]


@dataclass(frozen=True)
class Trial:
    knob: Knob
    value: object
    tallies: np.ndarray


@dataclass(frozen=True)
class Outcome:
    choice: Choice
    trials: list[Trial]
    present: np.ndarray
    held_out: np.ndarray
    """Each part's tallies under the choice that was made without it."""

    @property
    def gain(self) -> float:
        return f1(self.held_out) - f1(self.present)


def folds_of(tallies: np.ndarray) -> np.ndarray:
    return np.arange(len(tallies)) % _FOLDS


def search(knobs: Sequence[Knob], tally: Tally) -> Outcome:
    known: dict[tuple[object, ...], np.ndarray] = {}

    def remembered(choice: Choice) -> np.ndarray:
        key = tuple(choice.values())
        if key not in known:
            known[key] = tally(choice)
        return known[key]

    present = remembered({knob: knob.present for knob in knobs})
    folds = folds_of(present)
    choice, trials = _choose(knobs, remembered, np.ones(len(present), bool))
    held_out = present.copy()
    for fold in np.unique(folds):
        held_out[folds == fold] = remembered(_choose(knobs, remembered, folds != fold)[0])[folds == fold]
    return Outcome(choice, trials, present, held_out)


def _choose(knobs: Sequence[Knob], tally: Tally, seen: np.ndarray) -> tuple[Choice, list[Trial]]:
    """One knob at a time, each with those before it as chosen."""
    choice, trials = {knob: knob.present for knob in knobs}, []
    for knob in knobs:
        tried = [Trial(knob, value, tally({**choice, knob: value})) for value in knob.values]
        steps = np.abs(np.arange(len(tried)) - knob.values.index(knob.present))
        worth = np.array([f1(trial.tallies[seen]) for trial in tried]) - _GAIN_A_STEP * steps
        choice[knob] = knob.values[int(worth.argmax())]
        trials += tried
    return choice, trials
