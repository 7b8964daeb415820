"""Hypothesis strategies for orbits."""

from hypothesis import strategies as st

from tests.support import made_up_orbit

# Full Moons; the last two were eclipsed.
FULL_MOONS = ["2016-10-16T04:23", "2024-02-24T12:30", "2018-07-27T20:20", "2020-11-30T09:30"]
_ANGLE = st.integers(0, 359)
SHAPES = {
    "low": (st.integers(400, 700), st.integers(700, 900), st.integers(96, 100)),
    "inclined": (st.integers(400, 1500), st.integers(1500, 1600), st.integers(0, 70)),
    "eccentric": (st.integers(600, 2000), st.integers(8000, 40000), st.integers(5, 65)),
    "geostationary": (st.just(35780), st.just(35792), st.integers(0, 8)),
}


def orbits(kind, epochs=FULL_MOONS):
    """Orbits whose epoch is a full Moon."""
    return st.builds(made_up_orbit, st.sampled_from(epochs), *SHAPES[kind], _ANGLE, _ANGLE, _ANGLE)
