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
    guessed = [name for name, one in outcomes.items() if not one.level_known and _has_values(one)]
    if guessed:
        notes.append(
            f"{GUESS} {_listed(guessed)}: the echo does not show it, so the velocity may be off by twice the "
            f"Nyquist velocity. {_REMEDIES[method]}"
        )
    copied: dict[str, list[str]] = {}
    for name, one in outcomes.items():
        if one.copied_from is not None:
            copied.setdefault(f"{one.copied_from / 1000:.1f} km", []).append(name)
    notes += [
        f"From {distance} on, the velocity in {_listed(names)} is a copy of nearer gates. "
        "It was left out of the dealiased velocity."
        for distance, names in copied.items()
    ]
    return notes


def _has_values(outcome: Outcome) -> bool:
    return bool(np.isfinite(outcome.final).any())


def _listed(names: list[str]) -> str:
    *firsts, last = ("this sweep" if name == "." else name for name in names)
    return f"{', '.join(firsts)} and {last}" if firsts else last
