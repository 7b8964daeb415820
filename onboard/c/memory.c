/* The layout of the state, and its protection against upsets. */
#include "internal.h"

static uint32_t *take(uint32_t *memory, size_t *used, size_t words)
{
    size_t at = *used;
    *used += (words + 15) / 16 * 16;
    return memory ? memory + at : memory;
}

/* Point `s` into `memory`, which may be NULL, and return the number of words. */
size_t msw_lay_out(msw_state *s, const msw_config *config, uint32_t *memory)
{
    uint32_t bands = config->bands, columns = config->columns;
    size_t used = 0;
    s->bands = bands;
    s->columns = columns;
    s->elements = bands * columns;
    s->full_scale = (1u << config->adc_bits) - 1;
    s->copies = take(memory, &used, 3 * CONTROL_WORDS);
    for (int i = 0; i < TABLES; i++) {
        msw_table *t = &s->tables[i];
        t->rows = i == T_LOOK ? LOOK_ROWS : i == T_PROFILE ? PROFILE_ROWS
                : i == T_EVENTS ? EVENT_ROWS : i == T_REFERENCE ? 1 : bands;
        t->columns = i == T_PROFILE ? bands : i == T_EVENTS ? 3
                   : i == T_BANDS ? BAND_WORDS : columns;
        t->cells = take(memory, &used, t->rows * t->columns + t->rows + t->columns);
        t->row_sums = memory ? t->cells + t->rows * t->columns : memory;
        t->column_sums = memory ? t->row_sums + t->rows : memory;
    }
    s->ring_sums = take(memory, &used, WINDOW * bands);
    s->ring = (uint16_t *)take(memory, &used, (WINDOW * s->elements + 1) / 2);
    s->scratch = take(memory, &used, MAX(MAX(bands, columns), (uint32_t)BAND_WORDS));
    s->line = take(memory, &used, columns);
    s->rough_line = take(memory, &used, columns);
    s->look_line = take(memory, &used, columns);
    s->band_line = take(memory, &used, bands);
    return used;
}

/* The control block is kept three times, and each bit is voted. */
void msw_load(msw_state *s, void *memory)
{
    const uint32_t *a = memory, *b = a + CONTROL_WORDS, *c = b + CONTROL_WORDS;
    uint32_t differ = 0;
    for (int i = 0; i < CONTROL_WORDS; i++) {
        s->u.words[i] = (a[i] & b[i]) | (c[i] & (a[i] | b[i]));
        differ |= (a[i] ^ b[i]) | (a[i] ^ c[i]);
    }
    msw_lay_out(s, &CONFIG(s), memory);
    msw_count(&REPORT(s).upsets, differ != 0);
}

void msw_store(const msw_state *s)
{
    for (int copy = 0; copy < 3; copy++)
        for (int i = 0; i < CONTROL_WORDS; i++)
            s->copies[copy * CONTROL_WORDS + i] = s->u.words[i];
}

/* Replace the row sums, put the column sums in `sums`, and count the rows whose sum changed. */
MSW_HOT static uint32_t sum_up(const msw_table *t, uint32_t *restrict sums, uint32_t *row,
                               uint32_t *excess)
{
    uint32_t changed = 0;
    size_t columns = t->columns;
    for (size_t c = 0; c < columns; c++)
        sums[c] = 0;
    for (uint32_t r = 0; r < t->rows; r++) {
        const uint32_t *cells = t->cells + r * columns;
        uint32_t sum = 0;
        for (size_t c = 0; c < columns; c++) {
            sum += cells[c];
            sums[c] += cells[c];
        }
        if (sum != t->row_sums[r]) {
            changed++;
            *row = r;
            *excess = sum - t->row_sums[r];
            t->row_sums[r] = sum;
        }
    }
    return changed;
}

void msw_seal(msw_state *s, int table)
{
    uint32_t row, excess;
    sum_up(&s->tables[table], s->tables[table].column_sums, &row, &excess);
}

/* One wrong cell shows as one row and one column that are off by the same amount. */
void msw_scrub(msw_state *s, int table)
{
    const msw_table *t = &s->tables[table];
    uint32_t row = 0, column = 0, excess = 0, columns = 0;
    uint32_t rows = sum_up(t, s->scratch, &row, &excess);
    for (uint32_t c = 0; c < t->columns; c++)
        if (s->scratch[c] != t->column_sums[c]) {
            columns++;
            column = c;
        }
    if (rows + columns == 0)
        return;
    if (rows == 1 && columns == 1 && s->scratch[column] - t->column_sums[column] == excess)
        t->cells[row * t->columns + column] -= excess;
    else if (rows + columns > 1)
        REPORT(s).flags |= F_MEMORY_LOST;
    if (table == T_LEVELS) /* it may have steered a repair while it was wrong */
        REPORT(s).flags |= F_MEMORY_SUSPECT;
    msw_seal(s, table);
    msw_count(&REPORT(s).upsets, 1);
    msw_log(s, REPORT(s).span, E_UPSET, row, column, (uint32_t)table, 0);
}

/* Adding commutes with an upset, so a later scrub still corrects it exactly. */
void msw_add(msw_state *s, int table, uint32_t row, uint32_t column, uint32_t value)
{
    const msw_table *t = &s->tables[table];
    t->cells[row * t->columns + column] += value;
    t->row_sums[row] += value;
    t->column_sums[column] += value;
}

MSW_HOT static void move_words(uint32_t *restrict to, uint32_t *restrict from, size_t words)
{
    for (size_t i = 0; i < words; i++) {
        to[i] += from[i];
        from[i] = 0;
    }
}

/* Add one table of elements to another, sums and all, and empty it. */
void msw_move(msw_state *s, int to, int from)
{
    move_words(s->tables[to].cells, s->tables[from].cells, s->elements + s->bands + s->columns);
}

void msw_count(uint32_t *counter, uint32_t more)
{
    *counter = more > UINT32_MAX - *counter ? UINT32_MAX : *counter + more;
}

void msw_log(msw_state *s, uint32_t frame, uint32_t kind, uint32_t band, uint32_t column,
             uint32_t raw, uint32_t value)
{
    uint32_t row = REPORT(s).events;
    if (row < EVENT_ROWS) {
        msw_add(s, T_EVENTS, row, 0, frame << 16 | kind);
        msw_add(s, T_EVENTS, row, 1, band << 16 | column);
        msw_add(s, T_EVENTS, row, 2, raw << 16 | value);
    }
    msw_count(&REPORT(s).events, 1);
}
