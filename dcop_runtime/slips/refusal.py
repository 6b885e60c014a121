"""The one way in which slips are refused."""

from dcop_runtime.errors import InputError, together

_SHOWN = 3


def refuse(*slips: str, remedy: str = "") -> None:
    """Raise one `InputError` for all that are not empty, so that they can be mended at once."""
    if found := list(filter(None, slips)):
        more = [f"{len(found) - _SHOWN} more"] * (len(found) > _SHOWN)
        raise InputError(f"{together([*found[:_SHOWN], *more])} {remedy}".rstrip())
