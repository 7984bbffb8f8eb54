/* Buffered messages to and from a worker. Nothing here allocates, or waits past a deadline. */
#pragma once

#include "protocol.h"
#include "system.h"

typedef struct {
    Worker *worker;
    bool broken;
    size_t out_size, in_size;
    char outbox[1 << 18], inbox[1 << 16];
} Channel;

/* With no worker, the channel is broken. */
void channel_start(Channel *channel, Worker *worker);

/* Queues a whole message. Queues nothing and returns false if there is no room. */
bool channel_put(Channel *channel, uint32_t kind, const void *payload, size_t size);

/* Takes the oldest reply, or returns false if it has not all arrived. `*size` is the capacity of
 * `payload`, and becomes the size of the reply. A reply that is too large breaks the channel. */
bool channel_take(Channel *channel, uint32_t *kind, void *payload, size_t *size);

/* Waits for the worker until the deadline at most, then sends and receives what it can. Returns
 * whether another call could bring more. The deadline is a time from `now`. */
bool channel_pump(Channel *channel, double deadline);
