"""The algorithm portfolio of `auto`: whose turn is next, and how long. All agents agree on it.

- Effort is reckoned from counts, as `anytime/effort.py` says, and never read from a clock.
- Each method has a share of all effort. The next turn goes to the one that would then be least far
  ahead of its share.
- A turn pays if it improves the plan or closes a good part of the gap. The method's share then
  doubles, and otherwise it halves. A first turn gains easily, so it doubles nothing.
- Each of a method's turns is longer than its last, so starting afresh wastes little.
- With a timeout, no turn is begun that could not end in time, while there is one that could.
  A method that starts afresh ends with one long turn, once the others have had their first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from dcop_runtime.agents.anytime import effort
from dcop_runtime.agents.auto.tuning import TUNING
from dcop_runtime.agents.toolkit.incumbent import Incumbent


class Method(Protocol):
    share: float  # of all effort, beside the other methods'
    least_share: float  # so that a method that pays late still gets there
    starts_afresh: bool  # in each turn, so that one long turn does better than two short ones

    @property
    def least_effort(self) -> int:
        """What its next turn takes at the least, with all that it must first build."""

    async def improve(self, budget: int) -> int:
        """Improve the incumbent's plan or bound, and return the effort that it took."""


@dataclass(frozen=True)
class Budgets:
    first: int = effort.IN_A_SECOND // 100  # so that an easy problem is over in a moment
    growth: float = 3  # each of a method's turns has this many times the budget of its last
    # By a method's class, how many times more its effort counts. A search's first turn ends
    # any problem that brute force can check, so a test slows it down to see the later turns.
    handicaps: Mapping[type, int] = field(default_factory=dict)


@dataclass
class _Account:
    method: Method
    budget: int
    spent: int = 0
    fruitless: int = 0  # of its latest turns in a row

    @property
    def next_effort(self) -> int:
        return max(self.budget, self.method.least_effort)


class Portfolio:
    def __init__(
        self, incumbent: Incumbent, methods: Sequence[Method], budgets: Budgets, horizon: int | None
    ) -> None:
        """`horizon` is the effort that there is time for."""
        self._incumbent = incumbent
        self._accounts = [_Account(method, budgets.first) for method in methods]
        self._first_budget, self._growth = budgets.first, budgets.growth
        self._handicaps = budgets.handicaps
        self._left = horizon
        self._overtime = (horizon or 0) // TUNING.overtimes_in_a_horizon

    @property
    def has_time(self) -> bool:
        return self._left is None or self._left > 0

    def retire_the_fruitless(self) -> bool:
        """Drop the methods whose last turns have gained nothing, and say whether any is left."""
        self._accounts = [a for a in self._accounts if a.fruitless < TUNING.fruitless_turns]
        return bool(self._accounts)

    def admit(self, latecomers: Sequence[Method], *, suit_less: bool) -> None:
        """Add more methods. Those that suit the problem less start from their least shares."""
        for method in latecomers:
            method.share = method.least_share if suit_less else method.share
            self._accounts.append(_Account(method, self._first_budget))

    async def play_next(self) -> None:
        if self._left is not None and self._left < min(
            a.method.least_effort for a in self._accounts
        ):
            self._left = self._overtime
        account, incumbent = self._next_account(), self._incumbent
        method, limit, bound = account.method, incumbent.limit, incumbent.bound
        budget = self._fitted(account)
        handicap = self._handicaps.get(type(method), 1)
        used = handicap * await method.improve(budget // handicap)
        pays = incumbent.limit < limit or incumbent.bound - bound > TUNING.paying_gain * (
            limit - bound
        )
        if account.spent or not pays:
            share = method.share * (2 if pays else 0.5)
            method.share = min(max(share, method.least_share), TUNING.most_share)
        account.spent += used
        account.fruitless = 0 if pays else account.fruitless + 1
        account.budget = int(budget * self._growth)
        if self._left is not None:
            self._left -= used

    def _next_account(self) -> _Account:
        """Pick the method that is most due. Before its last turn, untried ones have a first."""
        left, accounts = self._left, self._accounts
        in_time = [a for a in accounts if left is None or a.method.least_effort <= left]
        due = min(in_time or accounts, key=lambda a: (a.spent + a.next_effort) / a.method.share)
        if left is None or not self._is_last(due):
            return due
        untried = (a for a in accounts if not a.spent and a.method.least_effort <= left // 2)
        return next(untried, due)

    def _fitted(self, account: _Account) -> int:
        """Return the budget of the method's next turn, fitted to the effort that is left."""
        budget, left = account.next_effort, self._left
        if left is None or left < account.method.least_effort:
            return budget
        if self._is_last(account):
            return max(self._due_to(account), left // 2, account.method.least_effort)
        return min(budget, left)

    def _is_last(self, account: _Account) -> bool:
        """Whether a method that starts afresh leads, and has no time left for a turn after this."""
        turn_after = self._growth * account.next_effort
        return (
            account.method.starts_afresh
            and account.spent > 0
            and all(account.method.share >= other.method.share for other in self._accounts)
            and self._due_to(account) < turn_after
        )

    def _due_to(self, account: _Account) -> int:
        """Return the method's share of the effort that is left before the timeout."""
        shares = sum(other.method.share for other in self._accounts)
        return int((self._left or 0) * account.method.share / shares)
