/* Keeping a worker running, with a channel to it. */
#pragma once

#include "channel.h"

typedef struct {
    Channel channel;
    double retry_at; /* After a failed start, no worker is started before this time. */
} Link;

/* Whether the worker is alive and answering, as far as is known. */
bool link_is_up(Link *link);

/* Opens a stream, starting a worker if need be, and gives its latency. On failure the cause is
 * logged, and the channel is broken. This can take seconds. */
bool link_open(Link *link, Open format, SharedFile *state, uint32_t *latency);

/* Stops any worker. Unless `expected`, its exit is logged. */
void link_close(Link *link, bool expected);
