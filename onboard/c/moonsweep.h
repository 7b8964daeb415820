/* The moonsweep on-board reduction: frames of counts in, CCSDS space packets out.
 *
 * Freestanding C99: no heap, no C library, no floating point and no static state. All state is in
 * one block that the caller owns. A 32-bit target needs its compiler's helpers for 64-bit integers.
 * This code is not flight-qualified. docs/onboard.md gives the arithmetic and the packet layout.
 */
#ifndef MOONSWEEP_H
#define MOONSWEEP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MSW_FORMAT 1u
#define MSW_MAX_BANDS 4096u
#define MSW_MAX_COLUMNS 16384u
#define MSW_MAX_ELEMENTS 4194304u
#define MSW_MAX_FRAMES 65535u /* dropped frames included */
#define MSW_GAIN_ONE 1048576u /* gains are Q4.20 */
#define MSW_PACKET_BYTES 1024u
#define MSW_ANCILLARY_WORDS 16u

typedef enum {
    MSW_OK = 0,
    MSW_GAP = 1,          /* the frame was taken, and the missing ones before it are filled */
    MSW_OUT_OF_ORDER = 2, /* the counter did not advance; the frame was left out */
    MSW_FULL = 3,         /* the scan is past MSW_MAX_FRAMES; the frame was left out */
    MSW_FINISHED = 4,     /* the scan is over; call msw_start */
    MSW_BAD_ARGUMENT = 5  /* nothing was changed */
} msw_status;

typedef enum { MSW_AUTO = 0, MSW_DARK = 1, MSW_MOON = 2 } msw_hint;

typedef struct {
    uint32_t bands;          /* 1 to MSW_MAX_BANDS */
    uint32_t columns;        /* 1 to MSW_MAX_COLUMNS; bands * columns <= MSW_MAX_ELEMENTS */
    uint32_t adc_bits;       /* 8 to 16 */
    uint32_t look_first;     /* first band, from 0, of those that find the Moon */
    uint32_t look_bands;     /* how many: 1 to 256 */
    uint32_t look_frames;    /* frames in a quick-look row: 1 to 128 */
    uint32_t guard_frames;   /* sky to sum on each side of the Moon: 2 to 16384 */
    uint32_t moon_dn;        /* rise, beyond the noise, that means the Moon: 0 to 65535 */
    uint32_t repair;         /* 1 to repair flips inside the ADC's range, or 0 */
    uint32_t apid;           /* 0 to 2046 */
    uint32_t scan;           /* 0 to 65535, copied into each packet */
    uint32_t first_sequence; /* 0 to 16383 */
    uint32_t ancillary[MSW_ANCILLARY_WORDS]; /* copied into the product */
} msw_config;

/* Counters stop at UINT32_MAX. Frames are numbered from the first of the scan. */
typedef struct {
    uint32_t phase, flags, received, rejected, filled, longest_gap, first_counter, span;
    uint32_t before_frames, before_diffs, moon_frames, after_frames, after_diffs;
    uint32_t first_lit, last_lit;
    uint32_t high_errors, flips, spikes, saturated, events, upsets, bad_elements, gain_check;
    uint32_t look_origin, look_step, look_covered, look_floor, look_shift;
    uint32_t profile_step, profile_shift;
    uint32_t by_bit[16];
} msw_report;

/* The sizes of the state and of the largest product; 0 if the configuration is out of range. */
size_t msw_memory_bytes(const msw_config *config);
size_t msw_product_bytes(const msw_config *config);

/* Begin a scan. `memory` is aligned to 4 bytes (64 is faster). `gain_q20` is [bands][columns], each
 * below 16 * MSW_GAIN_ONE, with 0 for a known bad element; NULL makes every gain 1. */
msw_status msw_start(void *memory, size_t bytes, const msw_config *config,
                     const uint32_t *gain_q20);

/* The rest need `memory` from a successful msw_start. */

/* Take one frame of `count` = bands * columns samples, band by band. The counter may wrap. */
msw_status msw_frame(void *memory, const uint16_t *samples, size_t count, uint32_t counter,
                     msw_hint hint);

/* End the scan and write its packets. `capacity` is at least msw_product_bytes. */
msw_status msw_finish(void *memory, uint8_t *packets, size_t capacity, size_t *length);

msw_status msw_read_report(void *memory, msw_report *report);

#ifdef __cplusplus
}
#endif
#endif
