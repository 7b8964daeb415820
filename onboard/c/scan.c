/* The calls that a user makes. */
#include "internal.h"

enum { SCRUB_FRAMES = 8 };

static int within(uint32_t value, uint32_t low, uint32_t high)
{
    return value >= low && value <= high;
}

size_t msw_memory_bytes(const msw_config *c)
{
    msw_state s;
    int valid = c && within(c->bands, 1, MSW_MAX_BANDS) && within(c->columns, 1, MSW_MAX_COLUMNS)
        && c->bands * c->columns <= MSW_MAX_ELEMENTS && within(c->adc_bits, 8, 16)
        && c->look_first < c->bands && within(c->look_bands, 1, MIN(256u, c->bands - c->look_first))
        && within(c->look_frames, 1, 128) && within(c->guard_frames, 2, 16384)
        && c->moon_dn <= 65535 && c->repair <= 1 && c->apid <= 2046 && c->scan <= 65535
        && c->first_sequence <= 16383;
    return valid ? 4 * msw_lay_out(&s, c, NULL) : 0;
}

static void start_tables(msw_state *s, const uint32_t *gain_q20)
{
    for (uint32_t at = 0; at < s->elements; at++) {
        s->tables[T_GAINS].cells[at] = gain_q20 ? gain_q20[at] : MSW_GAIN_ONE;
        REPORT(s).gain_check += (at + 1) * s->tables[T_GAINS].cells[at];
    }
    for (uint32_t band = 0; band < s->bands; band++) {
        /* Until the Moon teaches better, assume a noisy detector: 16,000 electrons at full scale. */
        uint32_t *own = s->tables[T_BANDS].cells + band * BAND_WORDS;
        own[B_SHOT_Q8] = 34u << CONFIG(s).adc_bits;
        own[B_WEIGHT] = 4u << CONFIG(s).adc_bits;
    }
    msw_seal(s, T_GAINS);
    msw_seal(s, T_BANDS);
}

msw_status msw_start(void *memory, size_t bytes, const msw_config *config, const uint32_t *gain_q20)
{
    size_t needed = msw_memory_bytes(config);
    msw_state s;
    if (!memory || (uintptr_t)memory % 4 || !needed || bytes < needed)
        return MSW_BAD_ARGUMENT;
    for (uint32_t at = 0; gain_q20 && at < config->bands * config->columns; at++)
        if (gain_q20[at] >= 16 * MSW_GAIN_ONE)
            return MSW_BAD_ARGUMENT;
    for (size_t i = 0; i < sizeof s.u; i++)
        ((uint8_t *)&s.u)[i] = i < sizeof *config ? ((const uint8_t *)config)[i] : 0;
    for (size_t i = 0; i < needed; i++)
        ((uint8_t *)memory)[i] = 0;
    msw_lay_out(&s, &CONFIG(&s), memory);
    start_tables(&s, gain_q20);
    REPORT(&s).look_step = CONFIG(&s).look_frames;
    REPORT(&s).profile_step = 1;
    while ((s.columns * s.full_scale) >> REPORT(&s).profile_shift >= 0xFFFFFF)
        REPORT(&s).profile_shift++;
    msw_store(&s);
    return MSW_OK;
}

static msw_status admit(msw_state *s, uint32_t counter, uint32_t *time)
{
    msw_report *r = &REPORT(s);
    uint32_t last = CONTROL(s).times[(r->received + WINDOW - 1) % WINDOW], gap;
    if (r->received == 0)
        r->first_counter = counter;
    *time = counter - r->first_counter;
    if (r->received && (*time <= last || *time >= MSW_MAX_FRAMES)) {
        int late = *time > last && *time < 0x80000000u;
        r->flags |= late ? F_OVERFLOW : F_OUT_OF_ORDER;
        msw_count(&r->rejected, 1);
        msw_log(s, last, E_REJECTED, 0, 0, counter >> 16, counter & 65535);
        return late ? MSW_FULL : MSW_OUT_OF_ORDER;
    }
    gap = r->received ? *time - last - 1 : 0;
    if (gap == 0)
        return MSW_OK;
    r->flags |= F_GAP;
    r->filled += gap;
    r->longest_gap = MAX(r->longest_gap, gap);
    msw_log(s, last + 1, E_GAP, 0, 0, 0, gap);
    return MSW_GAP;
}

static void take_frame(msw_state *s, const uint16_t *samples, uint32_t time, uint32_t hint)
{
    uint32_t index = REPORT(s).received++, slot = index % WINDOW;
    msw_scrub(s, T_BANDS);
    msw_scrub(s, T_REFERENCE);
    if (index % SCRUB_FRAMES == 0)
        msw_scrub(s, (int)(index / SCRUB_FRAMES % T_BANDS));
    CONTROL(s).times[slot] = time;
    CONTROL(s).hints[slot] = hint;
    msw_ingest(s, slot, samples);
    if (index == WINDOW - 1) {
        msw_process(s, 0);
        msw_process(s, 1);
    }
    if (index >= WINDOW - 1)
        msw_process(s, index - 2);
    msw_seal(s, T_BANDS);
}

msw_status msw_frame(void *memory, const uint16_t *samples, size_t count, uint32_t counter,
                     msw_hint hint)
{
    msw_state s;
    msw_status status;
    uint32_t time;
    if (!memory || !samples || (uint32_t)hint > MSW_MOON)
        return MSW_BAD_ARGUMENT;
    msw_load(&s, memory);
    if (count != s.elements)
        return MSW_BAD_ARGUMENT;
    if (REPORT(&s).phase == FINISHED)
        return MSW_FINISHED;
    status = admit(&s, counter, &time);
    if (status == MSW_OK || status == MSW_GAP)
        take_frame(&s, samples, time, (uint32_t)hint);
    msw_store(&s);
    return status;
}

msw_status msw_finish(void *memory, uint8_t *packets, size_t capacity, size_t *length)
{
    msw_state s;
    if (!memory || !packets || !length)
        return MSW_BAD_ARGUMENT;
    msw_load(&s, memory);
    if (capacity < msw_product_bytes(&CONFIG(&s)))
        return MSW_BAD_ARGUMENT;
    if (REPORT(&s).phase == FINISHED)
        return MSW_FINISHED;
    for (int table = 0; table < TABLES; table++)
        msw_scrub(&s, table);
    if (REPORT(&s).received >= WINDOW) {
        msw_process(&s, REPORT(&s).received - 2);
        msw_process(&s, REPORT(&s).received - 1);
    }
    for (uint32_t slot = 0; slot < WINDOW; slot++)
        msw_check_slot(&s, slot);
    msw_close_phases(&s);
    msw_classify(&s);
    *length = msw_write_packets(&s, packets);
    msw_store(&s);
    return MSW_OK;
}

msw_status msw_read_report(void *memory, msw_report *report)
{
    msw_state s;
    if (!memory || !report)
        return MSW_BAD_ARGUMENT;
    msw_load(&s, memory);
    for (size_t i = 0; i < sizeof *report; i++)
        ((uint8_t *)report)[i] = ((const uint8_t *)&REPORT(&s))[i];
    return MSW_OK;
}
