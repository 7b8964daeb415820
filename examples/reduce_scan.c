/* Reduce raw Hyperion frames (16-bit, this machine's byte order) from stdin to packets on stdout.
 *   cc -O2 -Ionboard/c examples/reduce_scan.c onboard/c/[a-z]*.c -o reduce_scan */
#include <stdio.h>

#include "moonsweep.h"

enum { BANDS = 242, COLUMNS = 256 };
static uint32_t memory[1200000];
static uint16_t frame[BANDS * COLUMNS];
static uint8_t packets[2000000];

int main(void)
{
    const msw_config config = {.bands = BANDS, .columns = COLUMNS, .adc_bits = 12,
                               .look_first = 20, .look_bands = 37, .look_frames = 4,
                               .guard_frames = 128, .moon_dn = 8, .repair = 1, .apid = 100};
    uint32_t counter = 0;
    size_t length;

    if (msw_start(memory, sizeof memory, &config, NULL) != MSW_OK)
        return 1;
    while (fread(frame, sizeof frame, 1, stdin) == 1)
        if (msw_frame(memory, frame, BANDS * COLUMNS, counter++, MSW_AUTO) != MSW_OK)
            return 1;
    if (msw_finish(memory, packets, sizeof packets, &length) != MSW_OK)
        return 1;
    return fwrite(packets, 1, length, stdout) != length;
}
