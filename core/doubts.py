"""The warnings about whole sweeps: a fold offset that is a guess, and far gates that are a copy."""

from collections.abc import Mapping

import numpy as np

from core.stages import Outcome

GUESS = "The fold offset is a guess in"
_REMEDIES = {
    "robust": "Give the whole volume, the volumes before and after it, or a wind "
    "(wind= in Python, --wind on the command line).",
    "paper": "The paper's method needs echo all round the radar. Use the robust method, and give it a wind.",
}


def warnings_about(outcomes: Mapping[str, Outcome], method: str) -> list[str]:
    """Return what a caller must know of these sweeps, without reading their flags."""
    notes = []
    guessed = [name for name, outcome in outcomes.items() if _is_guess(outcome)]
    if guessed:
        notes.append(
            f"{GUESS} {_listed(guessed)}: the echo does not show it, so the velocity may be off by twice the "
            f"Nyquist velocity. {_REMEDIES[method]}"
        )

    copied: dict[str, list[str]] = {}  # sweeps, by the distance at which their copy starts
    for name, outcome in outcomes.items():
        if outcome.copied_from is not None:
            copied.setdefault(f"{outcome.copied_from / 1000:.1f} km", []).append(name)
    for distance, names in copied.items():
        notes.append(
            f"From {distance} on, the velocity in {_listed(names)} is a copy of nearer gates. "
            "It was left out of the dealiased velocity."
        )
    return notes


def _is_guess(outcome: Outcome) -> bool:
    return not outcome.level_known and bool(np.isfinite(outcome.final).any())


def _listed(names: list[str]) -> str:
    words = ["this sweep" if name == "." else name for name in names]
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"
