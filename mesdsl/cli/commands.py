"""The commands: thin layers over the Python API, which they import only when they run."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import mesdsl
from mesdsl.errors import Diagnostic, NoScheduleError, UsageError

app = typer.Typer(
    help="Check, compile and solve multi-energy plants under uncertainty.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[
    Path | None,
    typer.Argument(
        help="The plant file. Default: plant.mes, or the only .mes file here.", show_default=False
    ),
]
Data = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Where data paths start. Default: at the plant file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mesc {version('mesdsl')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def check(file: File = None, data: Data = None, as_json: AsJson = False) -> None:
    """Report every mistake in a plant, and prove its units and balances."""
    path = _plant_file(file)
    diagnostics = mesdsl.check(path, data)
    sound = all(diagnostic.severity != "error" for diagnostic in diagnostics)
    _tell(diagnostics)
    if as_json:
        print(json.dumps({"format": 1, "ok": sound, "diagnostics": [d.to_json() for d in diagnostics]}))
    elif sound:
        print(f"{path}: units, wiring and balances hold")
    raise typer.Exit(0 if sound else 1)


@app.command()
def compile(
    file: File = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The module.")] = Path(
        "model.py"
    ),
    data: Data = None,
) -> None:
    """Write the plant's linopy model, with its data beside it."""
    from mesdsl.cli.summary import describe_model

    model = mesdsl.compile(_load(_plant_file(file), data))
    description = describe_model(model)
    print(f"Wrote {' and '.join(map(str, model.write(output)))}\n{description}")


@app.command()
def solve(
    file: File = None,
    method: Annotated[
        str, typer.Option(help="auto, ef, ph-l1|linf|pwa|l2, adal, admm, admm-async, or a plug-in.")
    ] = "auto",
    gap: Annotated[float, typer.Option(help="Stop once this relative gap is proven.")] = 0.005,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For the whole command.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes for subproblems. Default: one a core.")
    ] = None,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV, NetCDF and JSON here.")] = None,
    as_json: AsJson = False,
    vss: Annotated[
        bool,
        typer.Option("--vss", help="Add the value of the stochastic solution and of perfect information."),
    ] = False,
    iterations: Annotated[int | None, typer.Option(help="The most iterations.")] = None,
    seed: Annotated[int, typer.Option(help="For every random choice.")] = 0,
    parameter: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the method; may be repeated."),
    ] = None,
    solver: Annotated[str, typer.Option(help="For ef: any installed solver that linopy drives.")] = "highs",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run subproblems on this dask cluster.")
    ] = None,
) -> None:
    """Find the action to apply now, and a schedule for every scenario. FILE may also be an SMPS NAME.cor."""
    try:
        from mesdsl.cli.progress import live_progress
        from mesdsl.cli.summary import describe_result
        from mesdsl.results.files import check_folder

        parameters = _parameters(parameter or [])
        if out:
            check_folder(out)
        problem = _problem(file, data)
        with live_progress() as listener:
            result = mesdsl.solve(
                problem,
                method,
                gap=gap,
                time_limit=time_limit,
                workers=workers,
                iterations=iterations,
                seed=seed,
                solver=solver,
                scheduler=scheduler,
                parameters=parameters,
                vss=vss,
                progress=listener,
                started=mesdsl.IMPORTED_AT,
            )
    except KeyboardInterrupt:
        raise NoScheduleError(Diagnostic("interrupted before any schedule was found")) from None
    _tell(result.warnings)
    try:
        written = result.write(out) if out else []
    finally:
        print(json.dumps(result.to_json()) if as_json else describe_result(result))
    if written and not as_json:
        print(f"\nWrote {', '.join(path.name for path in written)} to {out}")


@app.command()
def export(
    file: File = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Ends in .mps, .lp or .cor. Default: after the plant."
        ),
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="mps, lp or smps. Default: by the output's name, or mps.")
    ] = None,
    data: Data = None,
) -> None:
    """Write the program for other solvers: its extensive form as MPS or LP, or its scenarios as SMPS."""
    path = _plant_file(file)
    target = output or Path(path.name).with_suffix({"smps": ".cor", "lp": ".lp"}.get(format or "", ".mps"))
    if target.resolve() == path.resolve():
        raise UsageError(
            Diagnostic(f"the export would replace its own input, '{path}'", hint="name another with -o")
        )
    written = mesdsl.export(_problem(path, data), target, format, lambda warning: _tell([warning]))
    print(f"Wrote {', '.join(map(str, written))}")


def _plant_file(given: Path | None) -> Path:
    if given:
        return given
    found = [Path("plant.mes")] if Path("plant.mes").exists() else sorted(Path().glob("*.mes"))
    if len(found) != 1:
        names = ", ".join(map(str, found))
        message = f"there are several plant files here: {names}" if found else "there is no .mes file here"
        raise UsageError(Diagnostic(message, hint="name the plant file"))
    return found[0]


def _load(path: Path, data: Path | None) -> "mesdsl.Plant":
    plant = mesdsl.load(path, data)
    _tell(plant.warnings)
    return plant


def _problem(file: Path | None, data: Path | None) -> "mesdsl.Plant | Path":
    from mesdsl.solving import SMPS_SUFFIXES

    path = _plant_file(file)
    return path if path.suffix.lower() in SMPS_SUFFIXES else _load(path, data)


def _parameters(settings: list[str]) -> dict[str, float | str]:
    parameters: dict[str, float | str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise UsageError(Diagnostic(f"cannot read --set {setting}", hint="write --set rho=2"))
        try:
            parameters[name] = float(value)
        except ValueError:
            parameters[name] = value
    return parameters


def _tell(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        print(diagnostic, file=sys.stderr)
