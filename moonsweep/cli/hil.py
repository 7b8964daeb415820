"""The `hil` commands."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from moonsweep.cli.options import Engine, FaultNames, Json, Overrides, ScanNumber, Seed
from moonsweep.cli.output import negative_answer, print_values, warn

app = Typer(
    name="hil", help="Run the flight reduction with hardware in the loop.", rich_markup_mode=None
)

Host = Annotated[str, Option(help="The address of the server.")]
Port = Annotated[int, Option(min=0, max=65_535, help="Its TCP port; to serve, 0 picks a free one.")]
_PORT = 47_474


@app.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = _PORT,
    stdio: Annotated[bool, Option("--stdio", help="Serve on standard input and output.")] = False,
    engine: Engine = None,
) -> None:
    """Offer the flight reduction over the link protocol. There is no authentication."""
    from moonsweep.testbed.server import listen, serve_one, serve_stream
    from onboard.reducer import chosen_engine

    def log(message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    engine = chosen_engine(engine)
    if stdio:
        serve_stream(sys.stdin.buffer, sys.stdout.buffer, engine, log)
        return
    with listen(host, port) as listener:
        log(f"serving the {engine} engine on {host}:{listener.getsockname()[1]}")
        while True:
            serve_one(listener, engine, log)


@app.command()
def drive(
    source: Annotated[Path, Argument(help="A plan's folder to simulate, or a cube's header.")],
    mission: Annotated[str | None, Option(metavar="M", help="The mission of a cube.")] = None,
    host: Host = "127.0.0.1",
    port: Port = _PORT,
    command: Annotated[
        str | None, Option(metavar="TEXT", help="Run this, and talk to its standard streams.")
    ] = None,
    speed: Annotated[float, Option(min=1e-3, max=1e6, help="Times the true frame rate.")] = 1.0,
    max_missed: Annotated[
        int | None, Option(metavar="N", help="Exit 1 if more deadlines than this are missed.")
    ] = None,
    scan: ScanNumber = None,
    faults: FaultNames = None,
    seed: Seed = 0,
    overrides: Overrides = None,
    json: Json = False,
) -> None:
    """Play a scan at its true frame rate; report latency, and compare with the reference."""
    from tempfile import TemporaryDirectory

    from ground.flight.setup import flight_setup
    from ground.formats.envi import open_envi
    from mission import InputError, load_mission
    from moonsweep.cli.flight import write_simulation
    from moonsweep.testbed import driver

    with TemporaryDirectory() as scratch, driver.connected(host, port, command) as link:
        header = Path(scratch) / "scan.hdr" if source.is_dir() else source
        if source.is_dir():  # made beforehand, so that simulating does not disturb the timing
            flown, _ = write_simulation(source, header, scan, 1, faults, seed, overrides=overrides)
        elif mission:
            flown = load_mission(mission, overrides or ())
        else:
            raise InputError(f"{source}: is not a plan's folder; for a cube, give --mission")
        cube = open_envi(header)
        setup = flight_setup(flown, cube.shape[1:], cube.ancillary)
        warn(setup.warnings)
        values = driver.drive(link, cube, setup, flown.instrument.frame_rate_hz * speed).document()
    print_values(values, json)
    if values["difference"]:
        raise negative_answer(f"the packets differ from the reference: {values['difference']}")
    if max_missed is not None and values["missed_deadlines"] > max_missed:
        raise negative_answer(f"{values['missed_deadlines']} deadlines were missed")


@app.command()
def vectors(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write them.")], json: Json = False
) -> None:
    """Export test vectors, frames in and packets out, for another implementation."""
    from mission.files.writing import write_files
    from moonsweep.testbed.vectors import vectors as made

    every = list(made())
    write_files({out / name: data for each in every for name, data in each.files().items()})
    print_values({each.name: each.purpose for each in every}, json)
