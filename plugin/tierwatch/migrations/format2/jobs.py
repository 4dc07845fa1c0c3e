"""The models of jobs streams, from format 1 to format 2."""

from tierwatch.config.schema import Stream
from tierwatch.features.blocks import State


def upgrade(state: State, stream: Stream) -> State:
    return state
