"""`mesc simulate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import mesdsl
from mesdsl.cli import common
from mesdsl.errors import Diagnostic, NoScheduleError


def simulate(
    file: common.File = None,
    controller: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="stochastic, deterministic or perfect; may be repeated. Default: all."
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the horizon's.")] = None,
    length: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Of the run, such as 7d. Default: the horizon's.")
    ] = None,
    window: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How far each plan looks. Default: the horizon.")
    ] = None,
    replan: Annotated[
        str | None, typer.Option(metavar="DURATION", help="The time between plans. Default: one step.")
    ] = None,
    open_end: Annotated[bool, typer.Option("--open-end", help="Let plans look past the run's end.")] = False,
    state: common.StateFile = None,
    data: common.Data = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write checkpoints and results here.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoints in --out.")] = False,
    as_json: common.AsJson = False,
    method: common.Method = "auto",
    gap: common.Gap = 0.005,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each plan.")] = None,
    workers: common.Workers = None,
    iterations: common.Iterations = None,
    seed: common.Seed = 0,
    parameter: common.Parameters = None,
    solver: common.Solver = "highs",
    scheduler: common.Scheduler = None,
) -> None:
    """Control the plant step by step over measured data, and compare what each controller really costs."""
    try:
        from mesdsl.cli.progress import step_progress

        with step_progress() as listener:
            simulation = mesdsl.simulate(
                common.plant_file(file),
                data,
                controllers=controller,
                start=start,
                length=length,
                window=window,
                replan=replan,
                open_end=open_end,
                state=state,
                out=out,
                resume=resume,
                progress=listener,
                method=method,
                gap=gap,
                time_limit=time_limit,
                workers=workers,
                iterations=iterations,
                seed=seed,
                parameters=common.assignments(parameter, "--set", "rho=2"),
                solver=solver,
                scheduler=scheduler,
            )
    except KeyboardInterrupt:
        hint = "repeat the command with --resume" if out else "with --out DIR, a run can be resumed"
        raise NoScheduleError(Diagnostic("the simulation was interrupted", hint=hint)) from None
    common.tell(simulation.warnings)
    print(json.dumps(simulation.to_json()) if as_json else _describe(simulation))
    if out and not as_json:
        print(f"\nWrote simulation.json and a CSV file for each controller to {out}")


def _describe(simulation: "mesdsl.Simulation") -> str:
    timeline, money = simulation.timeline, simulation.currency or "money"
    days = timeline.steps * timeline.hours / 24
    rows: list[tuple[str, ...]] = [
        (
            "controller",
            f"cost [{money}]",
            "a day",
            "shortfall [kWh]",
            "failed plans",
            "solving [s]",
            "longest",
        )
    ]
    for name, trace in simulation.traces.items():
        digits = 4 if abs(trace.cost) < 100 else 2
        rows.append(
            (
                name,
                *(f"{cost:,.{digits}f}" for cost in (trace.cost, trace.cost / days)),
                f"{trace.shortfall:,.1f}",
                f"{sum(event.kind == 'fallback' for event in trace.events)} of {len(trace.plan_seconds):,}",
                f"{sum(trace.plan_seconds):,.1f}",
                f"{max(trace.plan_seconds):,.2f}",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    span = f"{timeline.clock(0)} to {timeline.clock(timeline.steps)} {timeline.zone}"
    hours, minutes = simulation.window * timeline.hours, simulation.replan * timeline.step / 60
    plans = f"a plan over {hours:g} h every {minutes:g} min"
    return "\n".join([f"{simulation.name}: {span}, {plans}", "", *table])
