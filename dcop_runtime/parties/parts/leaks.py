"""What a private run is sure to show of one party to another. The user must accept that."""

from dataclasses import dataclass, field

from dcop_runtime.errors import InputError, brief, first_few, shareable

_NAMED = 3


@dataclass
class Leaks:
    pairs: list[str] = field(default_factory=list)  # sums to which only one or two parties add
    copies: list[str] = field(default_factory=list)  # variables that another party has a copy of
    owned: list[str] = field(default_factory=list)  # shared sums that have an owner
    parties: int = 0  # in the run, where that is known

    def refuse(self) -> None:
        named = {
            "in a sum of only two parties, each learns what the other adds to it": self.pairs,
            "a party that owns a function of another's variable sees its values": self.copies,
            "every party in a sum learns its rule and its cost, whoever owns it": self.owned,
        }
        causes = [
            f"{cause} ({first_few([*map(brief, names)], _NAMED)})"
            for cause, names in named.items()
            if names
        ]
        if self.parties == 2:
            causes.append("in a run of only two parties, each learns the other's total cost")
        if causes:
            raise shareable(
                InputError(
                    f"this private run is sure to leak: {'; '.join(causes)}. "
                    "--accept-leaks goes on all the same"
                )
            )
