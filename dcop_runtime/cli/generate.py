"""`dcop generate`. An option that is left out takes the generator's own default."""

from typing import Annotated, Any

from typer import Option, Typer

app = Typer(help="Write a seeded benchmark problem.", no_args_is_help=True)

Output = Annotated[
    str, Option("--output", "-o", metavar="FILE", help="Its ending chooses the format.")
]
Seed = Annotated[int, Option(metavar="N")]


def _write(kind: str, output: str, **options: Any) -> None:
    from dcop_runtime.scenarios.generators import generate
    from dcop_runtime.scenarios.saving import save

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
