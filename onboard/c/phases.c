/* Summing repaired frames into dark, Moon and dark.
 *
 * A frame is added to T_CURRENT. In the dark, a full block waits in T_HELD for one more block, so
 * that the faint light ahead of the limb can still be given to the Moon.
 */
#include "internal.h"

MSW_HOT static uint32_t add_row(uint32_t *restrict sums, uint32_t *restrict line,
                                const uint16_t *restrict row, size_t count, uint32_t weight,
                                uint32_t *peak_out)
{
    uint32_t sum = 0, peak = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t value = row[i];
        sums[i] += weight * value;
        line[i] += value;
        sum += value;
        peak = MAX(peak, value);
    }
    *peak_out = peak;
    return sum;
}

MSW_HOT static uint32_t add_rough(uint32_t *restrict sums, uint32_t *restrict line,
                                  const uint16_t *a, const uint16_t *b, const uint16_t *c,
                                  size_t count)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t second = a[i] - 2 * b[i] + c[i], size = ABS(second);
        uint32_t held = (uint32_t)MIN(size, 65535);
        sums[i] += held;
        line[i] += held;
        sum += held;
    }
    return sum;
}

static void count_saturated(msw_state *s, const uint16_t *row, uint32_t band)
{
    for (uint32_t c = 0; c < s->columns; c++)
        if (row[c] >= s->full_scale) {
            msw_add(s, T_SATURATED, band, c, 1);
            msw_count(&REPORT(s).saturated, 1);
        }
    REPORT(s).flags |= F_SATURATED;
}

static void accumulate(msw_state *s, const uint32_t slots[WINDOW], uint32_t weight)
{
    const msw_table *sums = &s->tables[T_CURRENT], *rough = &s->tables[T_CURRENT_ROUGH];
    uint32_t columns = s->columns, first = CONFIG(s).look_first, peak;
    uint32_t is_quiet = CONTROL(s).quiet >= 2;
    for (uint32_t c = 0; c < columns; c++)
        s->line[c] = s->look_line[c] = s->rough_line[c] = 0;
    for (uint32_t band = 0, at = 0; band < s->bands; band++, at += columns) {
        const uint16_t *ring = s->ring + at, *row = ring + slots[2] * s->elements;
        uint32_t *line = band - first < CONFIG(s).look_bands ? s->look_line : s->line;
        if (CONFIG(s).repair)
            msw_repair_band(s, slots, band);
        s->band_line[band] = add_row(sums->cells + at, line, row, columns, weight, &peak);
        sums->row_sums[band] += weight * s->band_line[band];
        if (peak >= s->full_scale)
            count_saturated(s, row, band);
        if (is_quiet)
            rough->row_sums[band] += add_rough(rough->cells + at, s->rough_line,
                                               ring + slots[0] * s->elements,
                                               ring + slots[1] * s->elements, row, columns);
    }
    for (uint32_t c = 0; c < columns; c++) {
        sums->column_sums[c] += weight * (s->line[c] + s->look_line[c]);
        rough->column_sums[c] += s->rough_line[c];
    }
    CONTROL(s).current_frames += weight;
    CONTROL(s).current_diffs += is_quiet;
}

static void hold_current(msw_state *s)
{
    msw_move(s, T_HELD, T_CURRENT);
    msw_move(s, T_HELD_ROUGH, T_CURRENT_ROUGH);
    REPORT(s).after_frames += CONTROL(s).current_frames;
    REPORT(s).after_diffs += CONTROL(s).current_diffs;
    CONTROL(s).current_frames = CONTROL(s).current_diffs = 0;
}

static void held_is_before(msw_state *s)
{
    msw_move(s, T_BEFORE, T_HELD);
    msw_move(s, T_BEFORE_ROUGH, T_HELD_ROUGH);
    REPORT(s).before_frames += REPORT(s).after_frames;
    REPORT(s).before_diffs += REPORT(s).after_diffs;
    REPORT(s).after_frames = REPORT(s).after_diffs = 0;
}

static void held_is_moon(msw_state *s)
{
    uint32_t *rough = s->tables[T_HELD_ROUGH].cells;
    msw_move(s, T_MOON, T_HELD);
    for (size_t i = 0, words = s->elements + s->bands + s->columns; i < words; i++)
        rough[i] = 0;
    REPORT(s).moon_frames += REPORT(s).after_frames;
    REPORT(s).after_frames = REPORT(s).after_diffs = 0;
}

int64_t msw_moon_threshold(const msw_state *s)
{
    const uint32_t *bands = s->tables[T_BANDS].cells + CONFIG(s).look_first * BAND_WORDS;
    int64_t threshold = 0;
    for (uint32_t i = 0; i < CONFIG(s).look_bands; i++)
        threshold += CONFIG(s).moon_dn + bands[i * BAND_WORDS + B_LIMIT] / 8;
    return threshold;
}

/* Two columns side by side must rise, so that one wild element is not taken for the Moon. */
static int sees_light(msw_state *s)
{
    const uint32_t *dark = s->tables[T_REFERENCE].cells;
    int64_t high = 0, low = 0, threshold = msw_moon_threshold(s);
    for (uint32_t c = 0; c == 0 || c + 1 < s->columns; c++) {
        uint32_t next = MIN(c + 1, s->columns - 1);
        int64_t a = (int64_t)s->look_line[c] - dark[c];
        int64_t b = (int64_t)s->look_line[next] - dark[next];
        high = MAX(high, MIN(a, b));
        low = MIN(low, MAX(a, b));
    }
    CONTROL(s).peak = MAX(CONTROL(s).peak, (uint32_t)high);
    if (-low > 4 * threshold + CONTROL(s).peak / 8)
        REPORT(s).flags |= F_LIT_DARK;
    return high > threshold + CONTROL(s).peak / 32;
}

static void set_reference(msw_state *s)
{
    const uint32_t *levels = s->tables[T_LEVELS].cells + CONFIG(s).look_first * s->columns;
    for (uint32_t c = 0; c < s->columns; c++) {
        uint32_t sum = 0;
        for (uint32_t i = 0; i < CONFIG(s).look_bands; i++)
            sum += levels[i * s->columns + c] & 65535;
        s->tables[T_REFERENCE].cells[c] = sum;
    }
    msw_seal(s, T_REFERENCE);
}

static void after_light(msw_state *s, uint32_t time)
{
    msw_report *r = &REPORT(s);
    if (r->phase == BEFORE)
        r->first_lit = time;
    if (r->phase == AFTER && time - r->last_lit > CONFIG(s).guard_frames)
        r->flags |= F_SECOND_MOON;
    r->last_lit = time;
    r->phase = MOON;
}

static void after_dark(msw_state *s, uint32_t hint)
{
    msw_report *r = &REPORT(s);
    uint32_t frames = CONTROL(s).current_frames, guard = CONFIG(s).guard_frames;
    uint32_t margin = r->before_frames + r->moon_frames - r->last_lit - 1;
    if (r->phase == MOON) {
        hold_current(s);
        held_is_moon(s);
        r->phase = AFTER;
    } else if (r->phase == BEFORE && frames >= MIN(MAX(r->span / 4, 2u), guard)) {
        held_is_before(s);
        hold_current(s);
        msw_update_levels(s);
        set_reference(s);
    } else if (r->phase == AFTER && hint == MSW_AUTO && margin < guard
               && frames >= MAX(margin + r->after_frames, 2u)) {
        held_is_moon(s);
        hold_current(s);
    }
}

/* Repair and sum the frame that arrived `index`th. The two at each end of a scan lack neighbours on
 * one side, and borrow them in an order in which a steady slope is not an error. */
void msw_process(msw_state *s, uint32_t index)
{
    static const uint8_t orders[WINDOW][WINDOW] = {
        {2, 1, 0, 4, 3}, {4, 0, 1, 2, 3}, {0, 1, 2, 3, 4}, {1, 2, 3, 4, 0}, {2, 3, 4, 0, 1}};
    msw_report *r = &REPORT(s);
    uint32_t oldest = r->received - WINDOW, slots[WINDOW], slot = index % WINDOW;
    uint32_t time = CONTROL(s).times[slot], hint = CONTROL(s).hints[slot];
    uint32_t next = index + 1 < r->received ? CONTROL(s).times[(index + 1) % WINDOW] : time + 1;
    uint32_t weight = (time + next + 1) / 2 - r->span; /* a dropped frame is its nearest neighbour */
    int lit;
    for (int i = 0; i < WINDOW; i++)
        slots[i] = (oldest + orders[index - oldest][i]) % WINDOW;
    if (index == 0) {
        msw_seed_levels(s);
        set_reference(s);
    }
    if (hint == MSW_MOON && r->phase == BEFORE) {
        hold_current(s);
        held_is_before(s);
    }
    if (hint == MSW_DARK && r->phase == MOON)
        after_dark(s, hint);
    accumulate(s, slots, weight);
    msw_extend_strips(s, weight);
    r->span += weight;
    lit = hint == MSW_AUTO ? sees_light(s) : hint == MSW_MOON;
    CONTROL(s).quiet = lit ? 0 : CONTROL(s).quiet + 1;
    if (lit)
        after_light(s, time);
    else
        after_dark(s, hint);
}

/* Leave the dark after the Moon in T_HELD, and T_CURRENT empty. */
void msw_close_phases(msw_state *s)
{
    msw_report *r = &REPORT(s);
    hold_current(s);
    if (r->phase == BEFORE)
        held_is_before(s);
    if (r->phase == MOON)
        held_is_moon(s);
    r->flags |= (r->moon_frames ? 0u : F_NO_MOON) | (r->before_frames ? 0u : F_NO_DARK_BEFORE)
              | (r->after_frames ? 0u : F_NO_DARK_AFTER);
    r->phase = FINISHED;
}
