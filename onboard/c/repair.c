/* Finding and repairing bit errors, and learning the noise that they are judged against. */
#include "internal.h"

enum { LEAST_LIMIT = 24, MOST_LIMIT = 46340, MOST_SHOT_Q8 = 32767 * 256, LOGGED_EACH = 4 };

typedef struct {
    int64_t surplus;
    uint32_t signal, count, candidates;
} survey;

static uint16_t *row_of(const msw_state *s, uint32_t slot, uint32_t band)
{
    return s->ring + slot * s->elements + band * s->columns;
}

static void note_error(msw_state *s, uint32_t slot, uint32_t kind, uint32_t band, uint32_t column,
                       uint32_t value)
{
    uint16_t *sample = row_of(s, slot, band) + column;
    if (s->tables[T_ERRORS].cells[band * s->columns + column] < LOGGED_EACH)
        msw_log(s, CONTROL(s).times[slot], kind, band, column, *sample, value);
    msw_add(s, T_ERRORS, band, column, 1);
    for (int bit = 0; bit < 16 && kind != E_SPIKE; bit++)
        msw_count(&REPORT(s).by_bit[bit], (*sample ^ value) >> bit & 1);
    s->ring_sums[slot * s->bands + band] += value - *sample;
    *sample = (uint16_t)value;
}

MSW_HOT static uint32_t sum_row(const uint16_t *row, size_t count)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += row[i];
    return sum;
}

MSW_HOT static uint32_t copy_row(uint16_t *restrict to, const uint16_t *restrict from, size_t count,
                                 uint32_t *sum_out)
{
    uint32_t sum = 0;
    uint16_t bits = 0;
    for (size_t i = 0; i < count; i++) {
        to[i] = from[i];
        sum += from[i];
        bits |= from[i];
    }
    *sum_out = sum;
    return bits;
}

static void report_slot(msw_state *s, uint32_t damaged)
{
    if (damaged) {
        REPORT(s).flags |= F_MEMORY_SUSPECT;
        msw_count(&REPORT(s).upsets, 1);
    }
}

static uint32_t row_is_damaged(const msw_state *s, uint32_t slot, uint32_t band)
{
    return sum_row(row_of(s, slot, band), s->columns) != s->ring_sums[slot * s->bands + band];
}

void msw_check_slot(msw_state *s, uint32_t slot)
{
    uint32_t damaged = 0;
    for (uint32_t band = 0; band < s->bands; band++)
        damaged |= row_is_damaged(s, slot, band);
    report_slot(s, damaged);
}

/* Put a frame in the place of the oldest, and clear any bit above the ADC's width. */
void msw_ingest(msw_state *s, uint32_t slot, const uint16_t *samples)
{
    uint32_t damaged = 0;
    for (uint32_t band = 0; band < s->bands; band++) {
        uint16_t *row = row_of(s, slot, band);
        uint32_t *sum = &s->ring_sums[slot * s->bands + band];
        damaged |= row_is_damaged(s, slot, band);
        if (copy_row(row, samples + band * s->columns, s->columns, sum) <= s->full_scale)
            continue;
        for (uint32_t column = 0; column < s->columns; column++)
            if (row[column] > s->full_scale) {
                note_error(s, slot, E_HIGH_BITS, band, column, row[column] & s->full_scale);
                msw_count(&REPORT(s).high_errors, 1);
            }
    }
    report_slot(s, damaged);
}

/* A mean that a few wild values cannot move. Each value is below 2^16. */
uint32_t msw_typical(const uint32_t *values, uint32_t count)
{
    uint32_t mean = 65535;
    for (int pass = 0; pass < 3; pass++) {
        uint32_t sum = 0;
        for (uint32_t i = 0; i < count; i++)
            sum += MIN(values[i], 3 * mean);
        mean = (sum + count - 1) / count;
    }
    return mean;
}

/* An element keeps its own limit, from `scratch`, if that is over `factor` times the band's. */
static void set_limits(msw_state *s, uint32_t band, uint32_t factor)
{
    uint32_t *levels = s->tables[T_LEVELS].cells + band * s->columns;
    uint32_t usual = msw_typical(s->scratch, s->columns);
    usual += 8 * usual / s->columns; /* few columns give a rough estimate */
    usual = MIN(MAX(usual, (uint32_t)LEAST_LIMIT), (uint32_t)MOST_LIMIT);
    s->tables[T_BANDS].cells[band * BAND_WORDS + B_LIMIT] = usual;
    for (uint32_t c = 0; c < s->columns; c++)
        levels[c] |= (s->scratch[c] > factor * usual ? s->scratch[c] : usual) << 16;
}

/* From the first five frames. The second and fourth in size lie 0.99 sigma apart. */
void msw_seed_levels(msw_state *s)
{
    msw_scrub(s, T_LEVELS);
    for (uint32_t band = 0; band < s->bands; band++) {
        for (uint32_t c = 0; c < s->columns; c++) {
            uint32_t v[WINDOW];
            for (uint32_t i = 0; i < WINDOW; i++) {
                uint32_t carried = row_of(s, i, band)[c];
                for (uint32_t j = 0; j < i; j++) {
                    uint32_t low = MIN(v[j], carried);
                    carried = MAX(v[j], carried);
                    v[j] = low;
                }
                v[i] = carried;
            }
            s->tables[T_LEVELS].cells[band * s->columns + c] = v[2];
            s->scratch[c] = MIN(47 * (v[3] - v[1]), (uint32_t)MOST_LIMIT);
        }
        set_limits(s, band, 3);
    }
    msw_seal(s, T_LEVELS);
}

/* From the dark so far, each time that it has doubled. */
void msw_update_levels(msw_state *s)
{
    const msw_table *t = s->tables;
    uint32_t frames = REPORT(s).before_frames + REPORT(s).after_frames;
    uint32_t diffs = REPORT(s).before_diffs + REPORT(s).after_diffs;
    if (diffs < 8 || diffs < 2 * CONTROL(s).level_diffs)
        return;
    CONTROL(s).level_diffs = diffs;
    msw_scrub(s, T_LEVELS);
    for (int table = T_BEFORE; table <= T_HELD_ROUGH; table++)
        msw_scrub(s, table);
    for (uint32_t band = 0, at = 0; band < s->bands; band++) {
        for (uint32_t c = 0; c < s->columns; c++, at++) {
            uint32_t dark = (t[T_BEFORE].cells[at] + t[T_HELD].cells[at]) / frames;
            uint32_t rough = t[T_BEFORE_ROUGH].cells[at] + t[T_HELD_ROUGH].cells[at];
            uint64_t limit = 24 * (uint64_t)rough / diffs;
            t[T_LEVELS].cells[at] = MIN(dark, 65535u);
            s->scratch[c] = (uint32_t)MIN(limit, (uint64_t)MOST_LIMIT);
        }
        set_limits(s, band, 1);
    }
    msw_seal(s, T_LEVELS);
}

static inline uint32_t squared(int32_t size)
{
    uint32_t held = (uint32_t)MIN(MAX(size, 0), 65535);
    return held * held;
}

static inline uint32_t signal_of(int32_t b, int32_t d, uint32_t level)
{
    int32_t signal = MIN(b, d) - (int32_t)(level & 65535); /* one wild frame cannot raise it */
    return (uint32_t)MAX(signal, 0);
}

/* The work done on every sample: is any worth a closer look, and how noisy are the lit ones? */
MSW_HOT static void survey_row(uint16_t *const rows[WINDOW], const uint32_t *levels, size_t count,
                               uint32_t shot, uint32_t lit_dn, survey *out)
{
    const uint16_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3], *e = rows[4];
    int64_t surplus = 0;
    uint32_t signals = 0, lit = 0, candidates = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t fourth = a[i] + e[i] - 4 * (b[i] + d[i]) + 6 * c[i];
        uint32_t size = squared(ABS(fourth)), signal = signal_of(b[i], d[i], levels[i]);
        uint32_t dark = (levels[i] >> 16) * (levels[i] >> 16), limit = dark + shot * signal;
        int32_t is_lit = -(((int32_t)signal > (int32_t)lit_dn) & (size <= limit));
        surplus += ((int32_t)MIN(size, limit >> 2) - (int32_t)(dark >> 5)) & is_lit;
        signals += signal & (uint32_t)is_lit;
        lit -= (uint32_t)is_lit;
        candidates |= size - MIN(size, limit);
    }
    out->surplus = surplus;
    out->signal = signals;
    out->count = lit;
    out->candidates = candidates;
}

static void repair_sample(msw_state *s, uint16_t *const rows[WINDOW], uint32_t slot, uint32_t band,
                          uint32_t i, uint32_t limit)
{
    int32_t a = rows[0][i], b = rows[1][i], c = rows[2][i], d = rows[3][i], e = rows[4][i];
    int32_t fourth = a + e - 4 * (b + d) + 6 * c, size = ABS(fourth), bit = 1, rest, value;
    int32_t bend = 2 * (a - b - d + e), skew = 3 * (a - 2 * b + 2 * d - e);
    int32_t scene = MAX(ABS(bend), ABS(skew));
    if (squared(size - scene) <= limit)
        return;
    while (size >= 9 * bit && 2 * bit <= (int32_t)s->full_scale)
        bit *= 2;
    rest = fourth + 6 * ((c ^ bit) - c);
    if (((c & bit) != 0) == (fourth > 0) && squared(ABS(rest) - scene) <= limit) {
        note_error(s, slot, E_FLIP, band, i, (uint32_t)(c ^ bit));
        msw_count(&REPORT(s).flips, 1);
        return;
    }
    value = MAX(6 * c - fourth + 3, 0) / 6;
    note_error(s, slot, E_SPIKE, band, i, MIN((uint32_t)value, s->full_scale));
    msw_count(&REPORT(s).spikes, 1);
}

static void learn_shot_noise(uint32_t *band, const survey *seen)
{
    int64_t total = (int64_t)band[B_SHOT_Q8] * band[B_WEIGHT] + seen->surplus * (32 * 256);
    if (seen->count == 0)
        return;
    band[B_WEIGHT] += seen->signal;
    band[B_COUNT] += seen->count;
    total = MAX(total, 0) / MAX(band[B_WEIGHT], 1u);
    band[B_SHOT_Q8] = (uint32_t)MIN(total, MOST_SHOT_Q8);
    if (band[B_COUNT] > 1024) {
        band[B_WEIGHT] = (uint32_t)((uint64_t)band[B_WEIGHT] * 1024 / band[B_COUNT]);
        band[B_COUNT] = 1024;
    }
}

/* Repair one band of the middle frame of `slots`, against the other four. */
void msw_repair_band(msw_state *s, const uint32_t slots[WINDOW], uint32_t band)
{
    const uint32_t *levels = s->tables[T_LEVELS].cells + band * s->columns;
    uint32_t *own = s->tables[T_BANDS].cells + band * BAND_WORDS, shot = own[B_SHOT_Q8] >> 8;
    uint16_t *rows[WINDOW];
    survey seen;
    for (int i = 0; i < WINDOW; i++)
        rows[i] = row_of(s, slots[i], band);
    survey_row(rows, levels, s->columns, shot, own[B_LIMIT] / 6, &seen);
    for (uint32_t i = 0; seen.candidates && i < s->columns; i++) {
        uint32_t dark = levels[i] >> 16, signal = signal_of(rows[1][i], rows[3][i], levels[i]);
        repair_sample(s, rows, slots[2], band, i, dark * dark + shot * signal);
    }
    learn_shot_noise(own, &seen);
}
