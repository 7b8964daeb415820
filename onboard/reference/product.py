"""The records of a finished scan."""

import numpy as np

from onboard.config import Ints
from onboard.packets import RECORDS, Kind, encode, shapes
from onboard.reference import elements
from onboard.reference.memory import SHOT_Q8, State, T
from onboard.reference.phases import moon_threshold
from onboard.reference.strips import crossings_q8


def write_packets(s: State) -> bytes:
    """The summary goes first and again last, since nothing else can be read without it."""
    r, counts = s.report, shapes(s.config, s.report)
    signals = elements.signals_q8(s)
    faults = elements.classify(s, signals)
    look = s[T.LOOK].cells[: counts[Kind.LOOK][0]]
    r.bad_elements = int(np.count_nonzero(faults))
    r.look_floor = int(look.min() if look.size else s[T.LOOK].cells[0, 0])
    r.look_shift = max(int((look - r.look_floor).max(initial=0)).bit_length() - 16, 0)
    least = moon_threshold(s) + s.progress.peak // 32
    events = s[T.EVENTS].cells[: counts[Kind.EVENT][0]].astype(">u4").view(">u2")
    fields: dict[Kind, list[Ints]] = {
        Kind.BAND: [
            elements.radiances_q8(signals, faults),
            s[T.SATURATED].cells.sum(axis=1, dtype=np.uint32),
            np.count_nonzero(faults, axis=1),
            s[T.BANDS].cells[:, SHOT_Q8] >> 8,
        ],
        Kind.ELEMENT: [
            *(s[name].cells for name in (T.MOON, T.BEFORE, T.HELD)),
            elements.masd_q8(s[T.BEFORE_ROUGH].cells, r.before_diffs),
            elements.masd_q8(s[T.HELD_ROUGH].cells, r.after_diffs),
            s[T.SATURATED].cells,
            np.minimum(s[T.ERRORS].cells, 255),
            faults,
        ],
        Kind.LIMB: [crossings_q8(s, sign, least) for sign in (1, -1)],
        Kind.LOOK: [(look - r.look_floor) >> r.look_shift],
        Kind.PROFILE: [s[T.PROFILE].cells[: counts[Kind.PROFILE][0]]],
        Kind.EVENT: list(events.T),
    }
    summary = (Kind.SUMMARY, np.array([(s.config.words(), r.words())], RECORDS[Kind.SUMMARY]))
    body = [(kind, np.rec.fromarrays(arrays, RECORDS[kind])) for kind, arrays in fields.items()]
    return encode(s.config, [summary, *body, summary])
