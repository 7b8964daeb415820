/* Runs a scan given as link-protocol requests, on a host or on a bare emulated processor. */
#include "moonsweep.h"

#if __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>
#define allocate(heap, bytes) ((void)(heap), malloc(bytes)) /* exact, for the address sanitizer */
#else
static void *allocate(uint8_t **heap, size_t bytes)
{
    void *start = *heap;
    *heap += (bytes + 7) / 8 * 8;
    return start;
}
#endif

static uint32_t word(const uint8_t *p)
{
    return (uint32_t)p[0] << 24 | (uint32_t)p[1] << 16 | (uint32_t)p[2] << 8 | p[3];
}

size_t run(const uint8_t *in, uint8_t *out, uint8_t *heap)
{
    union { msw_config config; uint32_t words[28]; } u;
    size_t elements, bytes, length = 0;
    uint32_t *gains;
    uint16_t *frame;
    void *memory;
    for (int i = 0; i < 28; i++)
        u.words[i] = word(in + 12 + 4 * i);
    elements = u.config.bands * u.config.columns;
    bytes = msw_memory_bytes(&u.config);
    gains = allocate(&heap, 4 * elements);
    frame = allocate(&heap, 2 * elements);
    memory = allocate(&heap, bytes);
    for (size_t i = 0; i < elements; i++)
        gains[i] = word(in + 12 + 4 * (28 + i));
    if (msw_start(memory, bytes - 1, &u.config, gains) != MSW_BAD_ARGUMENT
        || msw_start(memory, bytes, &u.config, gains) != MSW_OK)
        return 0;
    for (in += 12 + word(in + 8); in[4] == 2; in += 12 + word(in + 8)) {
        for (size_t i = 0; i < elements; i++)
            frame[i] = (uint16_t)(in[20 + 2 * i] << 8 | in[21 + 2 * i]);
        msw_frame(memory, frame, elements, word(in + 12), (msw_hint)in[16]);
    }
    msw_finish(memory, out, msw_product_bytes(&u.config), &length);
    return length;
}

#if __STDC_HOSTED__
int main(void)
{
    static uint8_t in[1 << 22], out[1 << 20];
    return !fread(in, 1, sizeof in, stdin) || !fwrite(out, 1, run(in, out, NULL), stdout);
}
#endif
