"""What the benchmarks share."""

from pathlib import Path

INSTANCES = Path(__file__).parent / "instances"


def show(
    name: str,
    figure: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    target = ""
    if at_most is not None:
        target = f"  (target: at most {at_most:g}{'' if figure <= at_most else '; MISSED'})"
    if at_least is not None:
        target = f"  (target: at least {at_least:g}{'' if figure >= at_least else '; MISSED'})"
    print(f"  {name:<58}{figure:>10,.2f} {unit}{target}", flush=True)
