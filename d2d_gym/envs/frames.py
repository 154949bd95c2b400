"""What a picture of an environment shows: the last block, and what was played on it."""

from __future__ import annotations

from ..core.buffers import CURSOR, PLAYED
from ..core.outcomes import REFERENCE_UTILITY, UTILITY
from ..core.scene import Play, Scene
from .engine import Engine


def frame_of(
    engine: Engine, row: int, player: str = "Agent"
) -> tuple[int, Scene, dict[str, Play | None]]:
    """Describe the block that a row played last. Right after a reset, it is the first block.

    Args:
        engine: the environment's episodes.
        row: the episode to show.
        player: the title for the environment's own play.

    Returns:
        How many blocks have been played, the block's scene, and the plays by their titles: the
        player's, and the reference's if there is one. A play is None before the first step.
    """
    pictures = engine.task.pictures()
    buffers = engine.buffers
    true = engine.true_blocks()[row]
    played = int(buffers.clocks[row, PLAYED])
    reference_title = f"Reference ({engine.task.reference})"

    plays: dict[str, Play | None] = {player: None}
    if engine.reference is not None:
        plays[reference_title] = None
    if played:
        true, seen = engine.last_block(row)
        result = buffers.results[row]
        plays[player] = pictures.describe(true, buffers.plans[row], result[:REFERENCE_UTILITY])
        if engine.reference is not None:
            plan, outcome = engine.reference.last_play(row, buffers.clocks[row, CURSOR], true, seen)
            outcome[UTILITY] = result[REFERENCE_UTILITY]  # This one has paid any switching cost.
            plays[reference_title] = pictures.describe(true, plan, outcome)

    positions = engine.source.positions(row, max(played - 1, 0))
    first_positions = engine.source.positions(row, 0)
    return played, pictures.scene(true, positions, first_positions), plays
