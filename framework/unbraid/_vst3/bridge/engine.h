/* The audio path: samples go to the worker, and come back to be mixed with the delayed input.
 *
 * The output is delayed by the graph's latency plus an extra delay, the slack. A block that is no
 * longer than the slack needs only audio that earlier blocks sent, so the worker runs in parallel
 * with the host, and the host's callback need not wait for it. The delay is the same offline, since
 * hosts do not expect it to change for a render.
 *
 * As in VST3, a frame here is one sample of every channel. "Dry" is the input, and "wet" is the
 * worker's output. */
#pragma once

#include "budget.h"
#include "link.h"

/* The settings for one block. `flags` and `values` are as in protocol.h, `wet` runs from 0 to 1,
 * and `offline` means a render. */
typedef struct {
    uint32_t flags;
    float values[MAX_PARAMETERS], wet;
    bool offline;
} Controls;

typedef struct {
    Link link;
    Budget budget;
    Open format;
    uint32_t latency, slack; /* In frames. The latency includes the slack. */

    /* A ring buffer for each channel, indexed by time in frames. `length` is a power of two. */
    float *dry, *wet;
    size_t length;
    int64_t time;     /* Frames taken from the host. */
    int64_t sent;     /* Frames sent to the worker. It lags `time` only after an overflow. */
    int64_t answered; /* How far `wet` is filled. */
    int64_t wet_from; /* Before this, `wet` holds audio from before an overflow. */
    int64_t start;    /* The time of the last reset. */

    uint32_t unsent_flags, late_blocks;
    int64_t late_until; /* The status stays "late" until this time, so that it can be seen. */
    bool learning;
    /* `mix` follows the Wet control smoothly. `fade_in` drops to 0 when the wet signal is missing,
     * and ramps back to 1. Their product is the wet signal's share of the output. */
    float mix, fade_in;
    /* A missing signal cannot be faded out. So the last difference between the output and the dry
     * signal becomes `jump`, which is added to the output while `fade_out` ramps from 1 to 0. */
    float last_change[MAX_CHANNELS], jump[MAX_CHANNELS], fade_out;
    Audio message;
} Engine;

/* Opens a stream and allocates the buffers. Does nothing if a worker is running in this format. */
void engine_configure(Engine *engine, Open format, SharedFile *state);

/* Processes one of the host's blocks. `in` and `out` may be the same.
 *
 * In real time this never allocates, and waits no longer than budget.h allows. Wet audio that is
 * late is replaced by the dry signal. Offline it waits for the worker, and if that fails, outputs
 * silence and returns false. */
bool engine_process(Engine *engine, float **in, float **out, size_t frames,
                    const Controls *controls);

Status engine_status(const Engine *engine);

/* Logs the number of late blocks, which could not be logged in real time. */
void engine_report(Engine *engine);

void engine_close(Engine *engine);
