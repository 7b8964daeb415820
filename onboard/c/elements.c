/* At the end of a scan: each element's signal, which elements are bad, and each band's sum. */
#include "internal.h"

static int64_t rounded(int64_t value, int64_t divisor) /* halves go away from zero */
{
    return (value + (value < 0 ? -(divisor / 2) : divisor / 2)) / divisor;
}

uint32_t msw_masd_q8(uint32_t rough, uint32_t diffs)
{
    int64_t mean = diffs ? rounded(256 * (int64_t)rough, diffs) : 0;
    return (uint32_t)MIN(mean, 65535);
}

/* gain * (sum - frames * dark), with the dark interpolated to the middle of the Moon's frames. */
static int64_t signal_q8(const msw_state *s, uint32_t at)
{
    const msw_report *r = &REPORT(s);
    int64_t before = r->before_frames, moon = r->moon_frames, after = r->after_frames;
    int64_t early = before ? rounded(65536 * (int64_t)s->tables[T_BEFORE].cells[at], before) : 0;
    int64_t late = after ? rounded(65536 * (int64_t)s->tables[T_HELD].cells[at], after) : 0;
    int64_t dark_q16 = early + late, gain = s->tables[T_GAINS].cells[at], net;
    if (before && after)
        dark_q16 = early + rounded((late - early) * (before + moon), before + 2 * moon + after);
    net = rounded(65536 * (int64_t)s->tables[T_MOON].cells[at] - moon * dark_q16, 256);
    gain &= 0xFFFFFF;
    return rounded(net * (gain >> 12) + rounded(net * (gain & 4095), 4096), 256);
}

static void judge_by_noise(msw_state *s, uint32_t band)
{
    const msw_report *r = &REPORT(s);
    const msw_table *t = s->tables;
    uint32_t diffs = r->before_diffs + r->after_diffs, at = band * s->columns, usual;
    for (uint32_t c = 0; c < s->columns; c++)
        s->scratch[c] =
            msw_masd_q8(t[T_BEFORE_ROUGH].cells[at + c] + t[T_HELD_ROUGH].cells[at + c], diffs);
    usual = msw_typical(s->scratch, s->columns);
    for (uint32_t c = 0; c < s->columns; c++, at++) {
        uint32_t errors = t[T_ERRORS].cells[at], status = 0;
        if (t[T_GAINS].cells[at] == 0)
            status = LISTED;
        else if (diffs >= 16 && s->scratch[c] > 4 * usual + 512)
            status = NOISY;
        else if (errors >= 8 && errors >= r->received / 64)
            status = STUCK;
        else if (diffs >= 16 && s->scratch[c] == 0 && usual >= 512)
            status = STUCK;
        t[T_STATUS].cells[at] = status;
    }
}

/* Compare each element's signal with two neighbours on each side, `v[2]` being its own. */
static uint32_t verdict(const int64_t v[5], uint32_t column, uint32_t columns, int64_t least)
{
    int64_t left = MAX(v[0], v[1]), right = MAX(v[3], v[4]), most = MAX(left, right);
    int64_t expected = MIN(left, right);
    if (column == 0) /* the Moon may end here, so carry its fall outward steeply */
        expected = MIN(v[3], 4 * v[3] - 3 * v[4]);
    else if (column == columns - 1)
        expected = MIN(v[1], 4 * v[1] - 3 * v[0]);
    if (expected <= least)
        return 0;
    if (5 * v[2] < expected)
        return DEAD;
    if (3 * v[2] < 2 * expected || (2 * v[2] > 3 * most && 2 * MIN(v[0], v[4]) > most))
        return STUCK;
    return 0;
}

static void judge_by_signal(msw_state *s, uint32_t band)
{
    uint32_t first = band * s->columns, *status = s->tables[T_STATUS].cells + first;
    int64_t limit = s->tables[T_BANDS].cells[band * BAND_WORDS + B_LIMIT];
    int64_t least = 256 * limit * REPORT(s).moon_frames / 12, v[5];
    for (int i = 0; i < 5; i++)
        v[i] = 0;
    for (uint32_t ahead = 0; ahead < s->columns + 2; ahead++) {
        for (int i = 0; i < 4; i++)
            v[i] = v[i + 1];
        v[4] = ahead < s->columns && !status[ahead] ? signal_q8(s, first + ahead) : 0;
        if (ahead >= 2 && !status[ahead - 2])
            status[ahead - 2] = verdict(v, ahead - 2, s->columns, least);
    }
}

void msw_classify(msw_state *s)
{
    for (uint32_t band = 0; band < s->bands; band++) {
        judge_by_noise(s, band);
        if (s->columns >= 5)
            judge_by_signal(s, band);
    }
    for (uint32_t at = 0; at < s->elements; at++)
        REPORT(s).bad_elements += s->tables[T_STATUS].cells[at] != 0;
}

/* A bad element counts as the mean of the nearest good ones, or as the one if at an edge. */
int64_t msw_radiance_q8(const msw_state *s, uint32_t band)
{
    int64_t sum = 0, left = 0, waiting = 0;
    int any = 0;
    for (uint32_t at = band * s->columns; at < (band + 1) * s->columns; at++) {
        int64_t right;
        if (s->tables[T_STATUS].cells[at]) {
            waiting++;
            continue;
        }
        right = signal_q8(s, at);
        sum += right + waiting * (any ? rounded(left + right, 2) : right);
        left = right;
        waiting = 0;
        any = 1;
    }
    return sum + waiting * left;
}
