"""The two ways to tune, other settings or rules, and which of them holds up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tierwatch.config.schema import Config
from tierwatch.tuning.knobs import Choice, knobs_for, rules_knob
from tierwatch.tuning.lessons import try_rules
from tierwatch.tuning.replay import Replay, Replayed
from tierwatch.tuning.search import Outcome, search
from tierwatch.tuning.tally import Judge

LEAST_FAULTS = 5
# Of F1. A setting moves every limit at once, so luck in choosing it costs more than luck in a rule.
_SETTINGS_HANDICAP = 0.02


@dataclass(frozen=True)
class Comparison:
    settings: Outcome
    rules: Outcome | None

    @property
    def best(self) -> Outcome | None:
        """None if neither does better than the present settings on what it did not see."""
        bar = max(0.0, self.rules.gain if self.rules else 0.0)
        if self.settings.gain > bar + _SETTINGS_HANDICAP:
            return self.settings
        return self.rules if bar else None


def compare(
    config: Config, streams: Sequence[Replayed], judge: Judge, on_step: Callable[[], object] = lambda: None
) -> Comparison:
    """The config's rules may have been learned from this very history, so all is tried without them."""
    replay, no_rules = Replay(config, streams), {rules_knob(config): ()}
    knobs = knobs_for(config, [stream for stream, *_ in streams])
    judge.set_aside_unjudged(replay.incidents(no_rules))

    def tally(choice: Choice) -> np.ndarray:
        on_step()
        return judge.tally(replay.incidents({**no_rules, **choice}))

    settings = search(knobs, tally)
    taught = try_rules(replay, judge, rules_knob(config), knobs, settings.present, on_step)
    return Comparison(replace(settings, choice={**no_rules, **settings.choice}), taught)
