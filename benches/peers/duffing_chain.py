"""The plant of the `equations` suite, in any library's arithmetic."""

from collections.abc import Sequence
from typing import Any


def step(state: Sequence[Any], force: Any) -> list[Any]:
    """The next positions and speeds of a chain of masses on hardening springs, with a force on the last."""
    count = len(state) // 2
    positions, speeds = state[:count], state[count:]
    stretches = [positions[i] - (positions[i - 1] if i else 0) for i in range(count)]
    pulls = [*(stretch + stretch**3 for stretch in stretches), force]
    speeds = [speeds[i] + 0.1 * (pulls[i + 1] - pulls[i] - 0.3 * speeds[i]) for i in range(count)]
    return [*(positions[i] + 0.1 * speeds[i] for i in range(count)), *speeds]
