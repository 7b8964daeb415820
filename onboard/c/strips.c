/* Two records against time in fixed memory: the quick-look image, and each band's profile. */
#include "internal.h"

enum { EDGE_ROWS = 6 };

/* Row r becomes the sum of `group` rows from `skip + r * group` on. */
static void compact(msw_state *s, int table, uint32_t skip, uint32_t group)
{
    const msw_table *t = &s->tables[table];
    msw_scrub(s, table);
    for (uint32_t r = 0; r < t->rows; r++) {
        uint32_t from = skip + r * group, *to = t->cells + r * t->columns;
        for (uint32_t c = 0; c < t->columns; c++) {
            uint32_t sum = 0;
            for (uint32_t i = from; i < from + group && i < t->rows; i++)
                sum += t->cells[i * t->columns + c];
            to[c] = sum;
        }
    }
    msw_seal(s, table);
}

/* Add as many of the frames as fit in the row that is being filled, and return how many. */
static uint32_t fill_row(msw_state *s, int table, const uint32_t *line, uint32_t frames,
                         uint32_t step, uint32_t *covered)
{
    const msw_table *t = &s->tables[table];
    uint32_t row = *covered / step, taken = MIN(frames, step - *covered % step), sum = 0;
    uint32_t *cells = t->cells + row * t->columns;
    for (uint32_t c = 0, columns = t->columns; c < columns; c++) {
        uint32_t value = taken * line[c];
        cells[c] += value;
        t->column_sums[c] += value;
        sum += value;
    }
    t->row_sums[row] += sum;
    *covered += taken;
    return taken;
}

/* When the quick-look is full it forgets early sky, or else ends, or else halves its detail. */
static void extend_look(msw_state *s, uint32_t frames)
{
    msw_report *r = &REPORT(s);
    if (r->look_origin + r->look_covered != r->span)
        return;
    while (frames) {
        if (r->look_covered == LOOK_ROWS * r->look_step) {
            uint32_t sky = (r->before_frames - r->look_origin) / r->look_step;
            if (sky >= LOOK_ROWS / 8) {
                compact(s, T_LOOK, sky, 1);
                r->look_origin += sky * r->look_step;
                r->look_covered -= sky * r->look_step;
            } else if (r->phase == AFTER) {
                return;
            } else {
                compact(s, T_LOOK, 0, 2);
                r->look_step *= 2;
            }
        }
        frames -= fill_row(s, T_LOOK, s->look_line, frames, r->look_step, &r->look_covered);
    }
}

void msw_extend_strips(msw_state *s, uint32_t frames)
{
    msw_report *r = &REPORT(s);
    uint32_t *covered = &CONTROL(s).profile_covered;
    extend_look(s, frames);
    for (uint32_t band = 0; band < s->bands; band++)
        s->band_line[band] = (s->band_line[band] + (1u << r->profile_shift >> 1)) >> r->profile_shift;
    while (frames) {
        if (*covered == PROFILE_ROWS * r->profile_step) {
            compact(s, T_PROFILE, 0, 2);
            r->profile_step *= 2;
        }
        frames -= fill_row(s, T_PROFILE, s->band_line, frames, r->profile_step, covered);
    }
}

/* Where a sudden step would have the same area as the column's greatest rise (sign 1) or fall
 * (sign -1), in Q8 frames; UINT32_MAX if there is none above `least` a frame. */
uint32_t msw_crossing(const msw_state *s, uint32_t column, int sign, int64_t least)
{
    const msw_report *r = &REPORT(s);
    const uint32_t *v = s->tables[T_LOOK].cells + column;
    uint32_t rows = r->look_covered / r->look_step, stride = s->columns, at = 0;
    int64_t best = 0, area = 0;
    for (uint32_t row = 0; row + EDGE_ROWS < rows; row++) {
        int64_t rise = sign * ((int64_t)v[(row + EDGE_ROWS) * stride] - v[row * stride]);
        if (rise > best) {
            best = rise;
            at = row;
        }
    }
    if (best <= least * r->look_step)
        return UINT32_MAX;
    for (uint32_t i = 1; i < EDGE_ROWS; i++)
        area += sign * ((int64_t)v[(at + i) * stride] - v[at * stride]);
    area = MIN(MAX(area, 0), (EDGE_ROWS - 1) * best);
    return 256 * (r->look_origin + (at + EDGE_ROWS) * r->look_step)
         - (uint32_t)((area * 256 * r->look_step + best / 2) / best);
}
