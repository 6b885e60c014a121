"""The constants of `lns`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LnsTuning:
    """Large neighbourhood search, in which each region is solved by inference, with noise.

    Attributes:
        descent_rounds: A run begins and ends with this many rounds without noise. The first ones
            reach a local minimum, whose steps in cost set the temperatures, and the last ones undo
            what the noise has left.
        forbidden_factor: A forbidden tuple costs this many times the highest finite cost. That is
            above any likely total, and leaves 29 of a float's 53 bits for the small costs beside
            it.
    """

    descent_rounds: int = 4
    forbidden_factor: float = 2.0**24


TUNING = LnsTuning()
