"""`dcop generate`. An option that is left out takes the generator's own default."""

from typing import Annotated, Any

from typer import Option, Typer

app = Typer(help="Write a seeded benchmark problem.", no_args_is_help=True)

Output = Annotated[
    str, Option("--output", "-o", metavar="FILE", help="Its ending chooses the format.")
]
Seed = Annotated[int, Option(metavar="N")]


def _write(kind: str, output: str, **options: Any) -> None:
    from dcop_runtime.scenarios.generators.kinds import generate
    from dcop_runtime.scenarios.save import save

    save(generate(kind, **{k: v for k, v in options.items() if v is not None}), output)


@app.command()
def random(
    output: Output,
    variables: Annotated[int | None, Option(help="n. [default: 10]")] = None,
    values: Annotated[int | None, Option(help="d. [default: 10]")] = None,
    density: Annotated[float | None, Option(help="p1. [default: 0.3]")] = None,
    seed: Seed = 0,
) -> None:
    """Connected binary problems <n, d, p1>, with a quarter of the functions costly."""
    _write("random", output, variables=variables, values=values, density=density, seed=seed)


@app.command()
def coloring(
    output: Output,
    nodes: Annotated[int | None, Option(help="[default: 20]")] = None,
    colors: Annotated[int | None, Option(help="[default: 6]")] = None,
    density: Annotated[float | None, Option(help="The share of all pairs. [default: 0.1]")] = None,
    edges: Annotated[int | None, Option(help="Instead of --density.")] = None,
    costs: Annotated[
        str | None, Option(metavar="hard|unit|weighted", help="Of a clash. [default: hard]")
    ] = None,
    per_node: Annotated[
        bool, Option("--per-node", help="One graphcolouring constraint for each node.")
    ] = False,
    owners: Annotated[int | None, Option(help="[default: one for each node]")] = None,
    seed: Seed = 0,
) -> None:
    """Graph colouring on a random graph."""
    graph = {"nodes": nodes, "density": density, "edges": edges, "owners": owners}
    _write("coloring", output, **graph, colors=colors, costs=costs, per_node=per_node, seed=seed)


@app.command()
def meetings(
    output: Output,
    people: Annotated[int | None, Option(help="[default: 9]")] = None,
    meetings: Annotated[int | None, Option(help="[default: 6]")] = None,
    slots: Annotated[int | None, Option(help="[default: 8]")] = None,
    attendees: Annotated[int | None, Option(help="Of each meeting. [default: 3]")] = None,
    seed: Seed = 0,
) -> None:
    """Meeting scheduling, with each person's preferences private."""
    _write(
        "meetings",
        output,
        people=people,
        meetings=meetings,
        slots=slots,
        attendees=attendees,
        seed=seed,
    )


@app.command()
def sensors(
    output: Output,
    rows: Annotated[int | None, Option(help="[default: 4]")] = None,
    columns: Annotated[int | None, Option(help="[default: 4]")] = None,
    targets: Annotated[int | None, Option(help="[default: 5]")] = None,
    seed: Seed = 0,
) -> None:
    """A grid of sensors, three of which must watch a target to track it."""
    _write("sensors", output, rows=rows, columns=columns, targets=targets, seed=seed)


@app.command()
def ising(
    output: Output,
    rows: Annotated[int | None, Option(help="[default: 4]")] = None,
    columns: Annotated[int | None, Option(help="[default: 4]")] = None,
    coupling: Annotated[float | None, Option(help="The strongest. [default: 1.6]")] = None,
    field: Annotated[float | None, Option(help="The strongest. [default: 0.05]")] = None,
    seed: Seed = 0,
) -> None:
    """Spins on a torus, with random couplings and fields."""
    _write("ising", output, rows=rows, columns=columns, coupling=coupling, field=field, seed=seed)
