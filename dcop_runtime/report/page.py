"""Puts the page together: the outcome, each owner's cost, the timetables and the loads."""

from collections.abc import Mapping
from importlib.resources import files

from markupsafe import Markup

from dcop_runtime.errors import first_few
from dcop_runtime.explaining.evaluation import Evaluation, evaluation_of
from dcop_runtime.markup import joined, tag
from dcop_runtime.model.problem.fingerprint import is_fingerprint_of
from dcop_runtime.model.problem.finiteness import first_unlisted
from dcop_runtime.model.problem.functions import Objective, relative_gap, sign_of
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.parties.parts.standalone import StandalonePart
from dcop_runtime.report.claims import Claims
from dcop_runtime.report.loads import loads
from dcop_runtime.report.pieces import figure, folded, roughly, scrolled, section
from dcop_runtime.report.resources import resources
from dcop_runtime.report.timetables import timetables
from dcop_runtime.result import Settlement

_OWNERS_UNFOLDED = 12
_BROKEN_NAMED = 20
_PLACES_OF_MONEY = 2
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    """style-src 'unsafe-inline'">"""
)


def render_page(share: StandalonePart, indices: dict[str, int], claims: Claims) -> str:
    problem = share.problem
    found, title = evaluation_of(problem, indices), problem.name or "A plan"
    if share.party is not None:
        title += f": the share of {share.party}"
    is_current = _may_be_of(share, claims, found)
    trusted = claims if is_current else Claims()
    moved = trusted.moved or ()
    plan = *resources(problem, indices, moved), *timetables(problem, indices, moved)
    body = (
        tag("h1", title),
        tag("p", " ".join(problem.description.split())) if problem.description else "",
        _outcome(share, found, trusted),
        *_alerts(found, claims, is_current=is_current),
        section("The plan", *plan),
        section("Loads", *loads(problem, indices, trusted.prices or {}, share.shared_rules)),
        section("Who pays whom", *_payments(trusted.settlement, problem.objective))
        if trusted.settlement
        else section("Each owner's cost", *_owners(problem, found)),
    )
    style = Markup(files(__package__).joinpath("page.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return f"<!doctype html>\n{tag('html', head, tag('body', tag('main', *body)), lang='en')}\n"


def _may_be_of(share: StandalonePart, claims: Claims, found: Evaluation) -> bool:
    """A status, a bound or a price holds only for the problem that was solved."""
    problem = share.problem
    if share.party is not None:  # it cannot work out the total of all
        return claims.problem_hash in (None, problem.source and problem.source.sha256)
    if claims.problem_hash is not None and not is_fingerprint_of(problem, claims.problem_hash):
        return False
    if claims.cost is None or found.cost is None:
        return claims.cost is None
    moving = abs(claims.change_cost or 0)
    return abs(abs(claims.cost - found.cost) - moving) <= 1e-9 * max(abs(claims.cost), moving)


def _outcome(share: StandalonePart, found: Evaluation, claims: Claims) -> Markup:
    """A result's cost and bound both include the cost of moving."""
    problem = share.problem
    total = "Cost" if problem.objective == "min" else "Gain"
    is_checked = claims.problem_hash is not None
    status = claims.status if is_checked or claims.status != "optimal" else "optimal when solved"
    shown: dict[str, str | None] = {"Status": status}
    if share.party is None:
        shown[total] = figure(claims.cost if claims.change_cost else found.cost)
    else:
        shown[f"Own {total.lower()}"] = figure(found.cost)
        shown[f"{total} of all"] = None if claims.cost is None else figure(claims.cost)
    if claims.change_cost:
        moving = "Of that, for moving" if share.party is None else "Own cost of moving"
        shown[moving] = figure(claims.change_cost)
    if claims.bound is not None and claims.cost is not None:
        gap, relative = abs(claims.cost - claims.bound), relative_gap(claims.cost, claims.bound)
        ratio = f" ({relative:.2%})" if relative else ""
        bound = "Proven bound" if is_checked else "Bound when solved"
        shown |= {
            bound: figure(claims.bound),
            "Gap": (roughly if first_unlisted(problem) else figure)(gap) + ratio,
        }
    shown["Variables"] = figure(len(problem.variables))
    shown["Moved, and outlined below"] = figure(len(claims.moved)) if claims.moved else None
    entries = (tag("div", tag("dt", k), tag("dd", v)) for k, v in shown.items() if v is not None)
    return tag("dl", *entries, id="outcome")


def _alerts(found: Evaluation, claims: Claims, *, is_current: bool) -> list[Markup]:
    said = []
    if found.violated:
        said.append(f"This plan breaks {first_few(found.violated, _BROKEN_NAMED)}.")
    if not is_current:
        said.append(
            f"The result, with the total {figure(claims.cost)}, is from another version of this "
            "problem. Its status, bound and prices are left out."
        )
    elif claims.problem_hash is None and claims.bound is not None:
        said.append(
            "The result does not say which problem it is of. Its status, bound and prices hold "
            "only if this one has not changed since."
        )
    return [tag("p", text, class_="alert") for text in said]


def _owners(problem: Problem, found: Evaluation) -> list[Markup]:
    if all(variable.owner == name for name, variable in problem.variables.items()):
        return []
    costs = sorted(found.owners.items(), key=lambda item: (item[1] is not None, -abs(item[1] or 0)))
    largest = max(abs(cost or 0) for _, cost in costs) or 1
    rows = [
        tag(
            "tr",
            tag("th", owner),
            tag("td", figure(cost)),
            tag("td", tag("i", style=f"width:{abs(cost or 0) / largest:.1%}"), class_="share"),
        )
        for owner, cost in costs
    ]
    first, rest = rows[:_OWNERS_UNFOLDED], rows[_OWNERS_UNFOLDED:]
    more = folded(f"{len(rest):,} more", tag("table", *rest, class_="owners")) if rest else ""
    note = tag("p", "A function with no owner is shared equally among its variables' owners.")
    return [joined([note, tag("table", *first, class_="owners"), more])]


def _payments(settlement: Mapping[str, Settlement], objective: Objective) -> list[Markup]:
    sign, own = sign_of(objective), "Own cost" if objective == "min" else "Own gain"
    rows = [
        tag(
            "tr",
            *(tag("th", head) for head in ("Owner", own, "Pays", "In all", "Alone", "Better by")),
        )
    ]
    for owner, each in settlement.items():
        outcome = each.cost + sign * each.payment
        better = None if each.alone is None else sign * (each.alone - outcome)
        numbers = each.cost, each.payment, outcome, each.alone, better
        cells = (
            tag("td", "none" if n is None else figure(round(n, _PLACES_OF_MONEY) + 0))
            for n in numbers
        )
        rows.append(tag("tr", tag("th", owner), *cells))
    note = tag(
        "p", "A negative payment is received. Alone, an owner keeps within its own allowances."
    )
    return [note, scrolled("Payments", tag("table", *rows, class_="owners"))]
