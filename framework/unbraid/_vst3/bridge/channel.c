#include "channel.h"

#include <string.h>

void channel_start(Channel *channel, Worker *worker) {
    channel->worker = worker;
    channel->broken = !worker;
    channel->out_size = channel->in_size = 0;
}

static void drop_front(char *box, size_t *size, size_t count) {
    *size -= count;
    memmove(box, box + count, *size);
}

static void send_some(Channel *channel) {
    if (!channel->out_size) return;
    ptrdiff_t sent = worker_send(channel->worker, channel->outbox, channel->out_size);
    if (sent > 0) drop_front(channel->outbox, &channel->out_size, (size_t)sent);
    if (sent < 0) channel->broken = true;
}

static void receive_some(Channel *channel) {
    size_t room = sizeof channel->inbox - channel->in_size;
    ptrdiff_t count = worker_receive(channel->worker, channel->inbox + channel->in_size, room);
    if (count > 0) channel->in_size += (size_t)count;
    if (count < 0) channel->broken = true;
}

bool channel_put(Channel *channel, uint32_t kind, const void *payload, size_t size) {
    Header header = {kind, (uint32_t)size};
    if (channel->broken || channel->out_size + sizeof header + size > sizeof channel->outbox)
        return false;
    memcpy(channel->outbox + channel->out_size, &header, sizeof header);
    memcpy(channel->outbox + channel->out_size + sizeof header, payload, size);
    channel->out_size += sizeof header + size;
    send_some(channel);
    return true;
}

bool channel_take(Channel *channel, uint32_t *kind, void *payload, size_t *size) {
    Header header;
    if (channel->broken || channel->in_size < sizeof header) return false;
    memcpy(&header, channel->inbox, sizeof header);
    channel->broken = header.size > *size;
    if (channel->broken || channel->in_size < sizeof header + header.size) return false;
    *kind = header.kind;
    *size = header.size;
    memcpy(payload, channel->inbox + sizeof header, header.size);
    drop_front(channel->inbox, &channel->in_size, sizeof header + header.size);
    return true;
}

bool channel_pump(Channel *channel, double deadline) {
    if (channel->broken) return false;
    double left = deadline - now();
    if (left > 0) worker_wait(channel->worker, channel->out_size > 0, left);
    send_some(channel);
    receive_some(channel);
    return !channel->broken && left > 0;
}
