/* The product as CCSDS space packets. Every field is big-endian. */
#include "internal.h"

enum { HEADER_BYTES = 16, DATA_BYTES = MSW_PACKET_BYTES - HEADER_BYTES - 2 };
enum { K_SUMMARY = 1, K_BAND, K_ELEMENT, K_LIMB, K_LOOK, K_PROFILE, K_EVENT, KINDS };
enum { SUMMARY_WORDS = (sizeof(msw_config) + sizeof(msw_report)) / 4 };
static const uint16_t RECORD_BYTES[KINDS] = {0, 4 * SUMMARY_WORDS, 16, 20, 8, 2, 4, 12};

static uint8_t *put(uint8_t *out, uint64_t value, int bytes)
{
    while (bytes--)
        *out++ = (uint8_t)(value >> 8 * bytes);
    return out;
}

/* CRC-16/CCITT-FALSE: polynomial 0x1021, starting from 0xFFFF. */
static uint32_t crc16(const uint8_t *data, size_t length)
{
    uint32_t crc = 0xFFFF;
    while (length--) {
        uint32_t x = (crc >> 8) ^ *data++;
        x ^= x >> 4;
        crc = (crc << 8 ^ x << 12 ^ x << 5 ^ x) & 0xFFFF;
    }
    return crc;
}

static uint8_t *put_band(const msw_state *s, uint32_t band, uint8_t *out)
{
    uint32_t saturated = 0, bad = 0;
    for (uint32_t at = band * s->columns; at < (band + 1) * s->columns; at++) {
        saturated += s->tables[T_SATURATED].cells[at];
        bad += s->tables[T_STATUS].cells[at] != 0;
    }
    out = put(out, (uint64_t)msw_radiance_q8(s, band), 8);
    out = put(put(out, saturated, 4), bad, 2);
    return put(out, s->tables[T_BANDS].cells[band * BAND_WORDS + B_SHOT_Q8] >> 8, 2);
}

static uint8_t *put_element(const msw_state *s, uint32_t at, uint8_t *out)
{
    const msw_table *t = s->tables;
    out = put(out, t[T_MOON].cells[at], 4);
    out = put(out, t[T_BEFORE].cells[at], 4);
    out = put(out, t[T_HELD].cells[at], 4);
    out = put(out, msw_masd_q8(t[T_BEFORE_ROUGH].cells[at], REPORT(s).before_diffs), 2);
    out = put(out, msw_masd_q8(t[T_HELD_ROUGH].cells[at], REPORT(s).after_diffs), 2);
    out = put(out, t[T_SATURATED].cells[at], 2);
    out = put(out, MIN(t[T_ERRORS].cells[at], 255u), 1);
    return put(out, t[T_STATUS].cells[at], 1);
}

static uint8_t *put_words(uint8_t *out, const uint32_t *words, int count)
{
    while (count--)
        out = put(out, *words++, 4);
    return out;
}

static uint8_t *put_record(const msw_state *s, int kind, uint32_t at, uint8_t *out)
{
    const msw_report *r = &REPORT(s);
    int64_t least;
    switch (kind) {
    case K_SUMMARY:
        return put_words(out, s->u.words, SUMMARY_WORDS);
    case K_BAND:
        return put_band(s, at, out);
    case K_ELEMENT:
        return put_element(s, at, out);
    case K_LIMB:
        least = msw_moon_threshold(s) + CONTROL(s).peak / 32;
        return put(put(out, msw_crossing(s, at, 1, least), 4), msw_crossing(s, at, -1, least), 4);
    case K_LOOK:
        return put(out, (s->tables[T_LOOK].cells[at] - r->look_floor) >> r->look_shift, 2);
    case K_PROFILE:
        return put(out, s->tables[T_PROFILE].cells[at], 4);
    default:
        return put_words(out, s->tables[T_EVENTS].cells + 3 * at, 3);
    }
}

static size_t write_kind(const msw_state *s, int kind, uint32_t records, uint8_t *packets,
                         size_t length)
{
    uint32_t each = DATA_BYTES / RECORD_BYTES[kind];
    for (uint32_t first = 0; first < records; first += each, length += MSW_PACKET_BYTES) {
        uint32_t count = MIN(each, records - first);
        uint32_t sequence = CONFIG(s).first_sequence + (uint32_t)(length / MSW_PACKET_BYTES);
        uint8_t *start = packets + length, *out = start;
        out = put(out, 0x0800 | CONFIG(s).apid, 2);
        out = put(out, 0xC000 | (sequence & 0x3FFF), 2);
        out = put(out, MSW_PACKET_BYTES - 7, 2);
        out = put(put(out, MSW_FORMAT, 1), (uint64_t)kind, 1);
        out = put(put(put(out, CONFIG(s).scan, 2), first, 4), count, 2);
        for (uint32_t i = 0; i < count; i++)
            out = put_record(s, kind, first + i, out);
        while (out < start + MSW_PACKET_BYTES - 2)
            *out++ = 0;
        put(out, crc16(start, MSW_PACKET_BYTES - 2), 2);
    }
    return length;
}

static void count_records(const msw_config *config, uint32_t look_rows, uint32_t profile_rows,
                          uint32_t events, uint32_t records[KINDS])
{
    records[K_SUMMARY] = 1;
    records[K_BAND] = config->bands;
    records[K_ELEMENT] = config->bands * config->columns;
    records[K_LIMB] = config->columns;
    records[K_LOOK] = look_rows * config->columns;
    records[K_PROFILE] = profile_rows * config->bands;
    records[K_EVENT] = MIN(events, (uint32_t)EVENT_ROWS);
}

size_t msw_product_bytes(const msw_config *config)
{
    uint32_t records[KINDS];
    size_t packets = 1;
    if (!msw_memory_bytes(config))
        return 0;
    count_records(config, LOOK_ROWS, PROFILE_ROWS, EVENT_ROWS, records);
    for (int kind = K_SUMMARY; kind < KINDS; kind++)
        packets += (records[kind] - 1) / (DATA_BYTES / RECORD_BYTES[kind]) + 1;
    return packets * MSW_PACKET_BYTES;
}

static void scale_look(msw_state *s, uint32_t cells)
{
    const uint32_t *look = s->tables[T_LOOK].cells;
    uint32_t low = look[0], high = look[0];
    for (uint32_t at = 0; at < cells; at++) {
        low = MIN(low, look[at]);
        high = MAX(high, look[at]);
    }
    REPORT(s).look_floor = low;
    while ((high - low) >> REPORT(s).look_shift > 65535)
        REPORT(s).look_shift++;
}

/* The summary goes first and again last, since nothing else can be read without it. */
size_t msw_write_packets(msw_state *s, uint8_t *packets)
{
    const msw_report *r = &REPORT(s);
    uint32_t records[KINDS];
    size_t length = 0;
    count_records(&CONFIG(s), r->look_covered / r->look_step,
                  (r->span + r->profile_step - 1) / r->profile_step, r->events, records);
    scale_look(s, records[K_LOOK]);
    for (int kind = K_SUMMARY; kind < KINDS; kind++)
        length = write_kind(s, kind, records[kind], packets, length);
    return write_kind(s, K_SUMMARY, 1, packets, length);
}
