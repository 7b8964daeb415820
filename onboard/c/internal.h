/* What the parts of the reduction share. Each .c file has a twin in onboard/reference. */
#ifndef MOONSWEEP_INTERNAL_H
#define MOONSWEEP_INTERNAL_H

#include "moonsweep.h"

/* A hosted build compiles the inner loops once for each instruction set; the loader picks one. */
#if defined(MSW_CLONES) && __GNUC__ >= 12
#define MSW_HOT __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#elif defined(MSW_CLONES) && (__GNUC__ >= 6 || __clang_major__ >= 15)
#define MSW_HOT __attribute__((target_clones("avx2", "default")))
#else
#define MSW_HOT
#endif
#define MSW_ASSERT(name, truth) typedef char msw_assert_##name[(truth) ? 1 : -1]

enum { WINDOW = 5, LOOK_ROWS = 768, PROFILE_ROWS = 256, EVENT_ROWS = 256 };
enum { BEFORE, MOON, AFTER, FINISHED };
enum {
    F_NO_MOON = 1, F_NO_DARK_BEFORE = 2, F_NO_DARK_AFTER = 4, F_LIT_DARK = 8, F_SECOND_MOON = 16,
    F_GAP = 32, F_OUT_OF_ORDER = 64, F_OVERFLOW = 128, F_SATURATED = 256,
    F_MEMORY_SUSPECT = 512, F_MEMORY_LOST = 1024
};
enum { E_HIGH_BITS = 1, E_FLIP, E_SPIKE, E_GAP, E_REJECTED, E_UPSET };
enum { DEAD = 1, NOISY = 2, STUCK = 4, LISTED = 8 };
enum {
    T_GAINS, T_LEVELS, T_SATURATED, T_ERRORS, T_MOON, T_BEFORE, T_BEFORE_ROUGH, T_HELD,
    T_HELD_ROUGH, T_CURRENT, T_CURRENT_ROUGH, T_LOOK, T_PROFILE, T_EVENTS, T_BANDS, T_REFERENCE,
    TABLES
};
enum { B_SHOT_Q8, B_WEIGHT, B_COUNT, B_LIMIT, BAND_WORDS };

typedef struct {
    msw_config config;
    msw_report report; /* until the scan ends, after_frames and after_diffs describe T_HELD */
    uint32_t current_frames, current_diffs, level_diffs, quiet, peak, profile_covered;
    uint32_t times[WINDOW], hints[WINDOW];
} msw_control;

enum { CONTROL_WORDS = sizeof(msw_control) / 4 };
MSW_ASSERT(control_has_no_padding, sizeof(msw_control) == 4 * (28 + 46 + 16));
MSW_ASSERT(int_has_32_bits, sizeof(int) >= 4);
MSW_ASSERT(a_sum_fits, (uint64_t)MSW_MAX_FRAMES * 65535u <= UINT32_MAX);
MSW_ASSERT(profile_rows_hold_256_frames, 256 * PROFILE_ROWS >= MSW_MAX_FRAMES);
MSW_ASSERT(look_rows_hold_256_frames, 128 * LOOK_ROWS >= MSW_MAX_FRAMES);

/* Cells, then the sum of each row, then the sum of each column, all modulo 2^32. */
typedef struct {
    uint32_t *cells, *row_sums, *column_sums;
    uint32_t rows, columns;
} msw_table;

/* Rebuilt on the stack by each call, so that no pointer lies in memory to be upset. */
typedef struct {
    union {
        msw_control c;
        uint32_t words[CONTROL_WORDS];
    } u;
    uint32_t *copies, *ring_sums, *scratch, *line, *rough_line, *look_line, *band_line;
    uint16_t *ring;
    msw_table tables[TABLES];
    uint32_t bands, columns, elements, full_scale;
} msw_state;

#define CONTROL(s) ((s)->u.c)
#define CONFIG(s) ((s)->u.c.config)
#define REPORT(s) ((s)->u.c.report)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ABS(a) ((a) < 0 ? -(a) : (a))

/* memory.c */
size_t msw_lay_out(msw_state *s, const msw_config *config, uint32_t *memory);
void msw_load(msw_state *s, void *memory);
void msw_store(const msw_state *s);
void msw_seal(msw_state *s, int table);
void msw_scrub(msw_state *s, int table);
void msw_add(msw_state *s, int table, uint32_t row, uint32_t column, uint32_t value);
void msw_move(msw_state *s, int to, int from);
void msw_count(uint32_t *counter, uint32_t more);
void msw_log(msw_state *s, uint32_t frame, uint32_t kind, uint32_t band, uint32_t column,
             uint32_t raw, uint32_t value);

/* repair.c */
void msw_check_slot(msw_state *s, uint32_t slot);
void msw_ingest(msw_state *s, uint32_t slot, const uint16_t *samples);
void msw_seed_levels(msw_state *s);
void msw_update_levels(msw_state *s);
void msw_repair_band(msw_state *s, const uint32_t slots[WINDOW], uint32_t band);
uint32_t msw_typical(const uint32_t *values, uint32_t count);

/* phases.c */
void msw_process(msw_state *s, uint32_t index);
void msw_close_phases(msw_state *s);
int64_t msw_moon_threshold(const msw_state *s);

/* strips.c */
void msw_extend_strips(msw_state *s, uint32_t frames);
uint32_t msw_crossing(const msw_state *s, uint32_t column, int sign, int64_t least);

/* elements.c */
uint32_t msw_masd_q8(uint32_t rough, uint32_t diffs);
void msw_classify(msw_state *s);
int64_t msw_radiance_q8(const msw_state *s, uint32_t band);
#define T_STATUS T_CURRENT /* empty once the phases are closed */

/* packets.c */
size_t msw_write_packets(msw_state *s, uint8_t *packets);

#endif
