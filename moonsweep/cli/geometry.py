"""The `geometry` command."""

from moonsweep.cli.options import Frame, Json, OrbitFile, Position, Sat, Time, where
from moonsweep.cli.output import print_json, print_table


def geometry(
    time: Time = None,
    position: Position = None,
    frame: Frame = "j2000",
    orbit_file: OrbitFile = None,
    sat: Sat = None,
    json: Json = False,
) -> None:
    """Phase, libration and distances of the Moon from one place and time.

    With --orbit, also the direction in which to point, which needs the observer's velocity.
    """
    import numpy as np

    from mission import apparent_moon, format_time

    t_tai_s, found, orbit = where(time, position, frame, orbit_file, sat)
    values = found.row()
    if orbit is not None:
        km, km_s = orbit.states(t_tai_s)
        direction = apparent_moon(np.array([t_tai_s]), km, km_s)[0]
        names = ("x_km", "y_km", "z_km", "moon_x", "moon_y", "moon_z")
        values |= dict(zip(names, np.append(km, direction).tolist(), strict=True))
    if json:
        print_json({"time_utc": format_time(t_tai_s), **values})
    else:
        rows = [(name, f"{value:.9g}") for name, value in values.items()]
        print_table(("time_utc", format_time(t_tai_s)), rows)
