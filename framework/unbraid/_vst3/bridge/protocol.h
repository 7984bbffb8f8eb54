/* The messages between the bridge and its worker. protocol.py is the worker's side.
 *
 * Each message is a Header and a payload, in the machine's byte order, and is answered in order,
 * by a message of the same kind. One reply may cover several blocks of audio.
 *
 * Bundles outlive releases, so a change here needs a new bundle format. */
#pragma once

#include <stdint.h>

#include "bundle.h"

/* The worker inherits two handles: its end of the connection, and the state file of state.h. This
 * environment variable holds their numbers, with a space between them. */
#define HANDLES_VARIABLE "UNBRAID_WORKER_HANDLES"

enum { MAX_CHANNELS = 2, MAX_FRAMES = 4096 };

typedef struct {
    uint32_t kind, size;
} Header;

/* The worker sends MESSAGE_LEARNING unasked, when learning starts or ends: a uint32_t, 1 or 0. */
enum { MESSAGE_OPEN = 1, MESSAGE_AUDIO = 2, MESSAGE_LEARNING = 3 };

/* Starts a stream. The reply is its latency, as a uint32_t. */
typedef struct {
    uint32_t sample_rate, channels, controls;
} Open;

/* Each "Learn noise" after the first has the next higher bit. FLAG_LOADED comes with the reset that
 * follows the loading of a state. */
enum { FLAG_RESET = 1, FLAG_LEARN = 2, FLAG_LOADED = 1 << 30 };

/* `values` is the plain value of each control (see `parameter_is_control`), then the samples of one
 * channel after the other. The reply is as many samples, delayed by the latency. */
typedef struct {
    uint32_t flags;
    float values[MAX_PARAMETERS + MAX_CHANNELS * MAX_FRAMES];
} Audio;
