"""The NumPy engine: the calls of c/scan.c."""

import numpy as np

from onboard.config import MAX_FRAMES, WORD, Config, Ints
from onboard.reference import repair
from onboard.reference.memory import SHOT_Q8, WEIGHT, WINDOW, State, T
from onboard.reference.phases import close_phases, process
from onboard.reference.product import write_packets
from onboard.report import Event, Flag, Report, Status

_SCRUB_FRAMES = 8


class NumpyEngine:
    def __init__(self, config: Config, gain_q20: Ints) -> None:
        self._state = s = State(config)
        self.memory = s.memory
        s[T.GAINS].add(gain_q20)
        # Until the Moon teaches better, assume a noisy detector: 16,000 electrons at full scale.
        s[T.BANDS].cells[:, [SHOT_Q8, WEIGHT]] = [34 << config.adc_bits, 4 << config.adc_bits]
        s[T.BANDS].seal()
        places = np.arange(1, gain_q20.size + 1, dtype=np.uint32)
        s.report.gain_check = int((places * gain_q20.ravel()).sum(dtype=np.uint32))
        s.report.look_step, s.report.profile_step = config.look_frames, 1
        while (config.columns * config.full_scale) >> s.report.profile_shift >= 0xFF_FFFF:
            s.report.profile_shift += 1
        s.store()

    def frame(self, samples: Ints, counter: int, hint: int) -> Status:
        s = self._state
        s.load()
        if s.report.received == 0:
            s.report.first_counter = counter
        time = (counter - s.report.first_counter) & WORD
        status = _admit(s, counter, time) if s.report.received else Status.OK
        if status in (Status.OK, Status.GAP):
            _take_frame(s, samples, time, hint)
        s.store()
        return status

    def finish(self) -> bytes:
        s = self._state
        s.load()
        for name in T:
            s.scrub(name)
        if s.report.received >= WINDOW:
            process(s, s.report.received - 2)
            process(s, s.report.received - 1)
        for slot in range(WINDOW):
            repair.check_slot(s, slot)
        close_phases(s)
        packets = write_packets(s)
        s.store()
        return packets

    def report(self) -> Report:
        self._state.load()
        return self._state.report


def _admit(s: State, counter: int, time: int) -> Status:
    r = s.report
    last = s.progress.times[(r.received - 1) % WINDOW]
    if not last < time < MAX_FRAMES:
        late = last < time < 1 << 31
        r.flags |= Flag.OVERFLOW if late else Flag.OUT_OF_ORDER
        s.count("rejected", 1)
        s.log(last, Event.REJECTED, 0, 0, *divmod(counter, 65_536))
        return Status.FULL if late else Status.OUT_OF_ORDER
    if not (gap := time - last - 1):
        return Status.OK
    r.flags |= Flag.GAP
    r.filled += gap
    r.longest_gap = max(r.longest_gap, gap)
    s.log(last + 1, Event.GAP, 0, 0, 0, gap)
    return Status.GAP


def _take_frame(s: State, samples: Ints, time: int, hint: int) -> None:
    index = s.report.received
    s.report.received += 1
    s.scrub(T.BANDS)
    s.scrub(T.REFERENCE)
    if index % _SCRUB_FRAMES == 0:
        s.scrub(T(index // _SCRUB_FRAMES % T.BANDS))
    s.progress.times[index % WINDOW], s.progress.hints[index % WINDOW] = time, hint
    repair.ingest(s, index % WINDOW, samples)
    if index == WINDOW - 1:
        process(s, 0)
        process(s, 1)
    if index >= WINDOW - 1:
        process(s, index - 2)
    s[T.BANDS].seal()
