/* Random bytes would never pass a checksum, so this adds whole epochs, and mends most of what it mutates. */
#include "counters.h"
#include "frames.h"
#include "fuzz_input.h"

#define EPOCH_BYTES 512u
#define WEEK_MS 604800000u

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);

static uint32_t draw(uint64_t *state, uint32_t below)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(*state >> 32) % below;
}

static uint8_t *end_burst(uint8_t *start, uint8_t *end, Rover rover)
{
    start[0] = (uint8_t)rover;
    start[1] = (uint8_t)(end - start - BURST_HEADER_BYTES);
    return end;
}

static uint8_t *write_vector_burst(uint8_t *start, uint64_t *state, uint32_t itow_ms, Rover rover)
{
    /* Few values, so that vertical, collinear and repeated vectors are common. */
    static const int32_t LENGTHS_CM[] = {0, 0, 0, 4, 150, 150, -150, -9000000};
    int32_t ned_cm[3];
    for (unsigned axis = 0; axis < 3; axis++) {
        ned_cm[axis] = LENGTHS_CM[draw(state, 8)];
    }
    const uint32_t flags = draw(state, 4) ? FLAGS_FIXED : FLAGS_FLOAT;
    uint8_t *out = write_relposned(start + BURST_HEADER_BYTES, itow_ms, ned_cm, flags);
    return end_burst(start, write_eoe(out, itow_ms), rover);
}

static size_t write_epoch(uint8_t *start, uint64_t *state)
{
    const uint32_t itow_ms = (WEEK_MS - 600 + 200 * draw(state, 8)) % WEEK_MS;
    const int32_t latitude_e7 = ((int32_t)draw(state, 5) - 2) * 450000000;
    const int32_t longitude_e7 = ((int32_t)draw(state, 3) - 1) * 1800000000;
    static const uint32_t EARLY_MS[] = {0, 0, 1, 2, 5};
    const uint32_t side_itow_ms = (itow_ms + WEEK_MS - EARLY_MS[draw(state, 5)]) % WEEK_MS;
    uint8_t *front = write_vector_burst(start, state, side_itow_ms, ROVER_SIDE);
    uint8_t *out = front + BURST_HEADER_BYTES;
    out = draw(state, 4) ? write_pvt(out, itow_ms, latitude_e7, longitude_e7) : out;
    out = draw(state, 4) ? write_gga(out, itow_ms) : out;
    out = write_vector_burst(end_burst(front, out, ROVER_FRONT), state, itow_ms, ROVER_FRONT);
    return (size_t)(out - start);
}

/* Where the last whole burst ends. */
static size_t whole_bursts_end(const uint8_t *data, size_t size)
{
    size_t at = OPTION_BYTES;
    while (at + BURST_HEADER_BYTES <= size && at + BURST_HEADER_BYTES + data[at + 1] <= size) {
        at += BURST_HEADER_BYTES + data[at + 1];
    }
    return at;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    uint64_t state = seed;
    const size_t end = whole_bursts_end(data, size);
    if (size >= OPTION_BYTES && draw(&state, 8) == 0 && end + EPOCH_BYTES <= max_size) {
        return end + write_epoch(data + end, &state);
    }
    size = LLVMFuzzerMutate(data, size, max_size);
    if (draw(&state, 8) != 0) {
        mend_checksums(data, size);
    }
    return size;
}
