#include "link.h"

#include "log.h"

static const int OPEN_SECONDS = 120; /* A first start compiles the graph's kernels. */
static const int RETRY_SECONDS = 5;  /* Hosts activate several times while loading. */
static const uint32_t MAX_LATENCY = 1 << 24;

bool link_is_up(Link *link) {
    return !link->channel.broken && worker_is_connected(link->channel.worker);
}

/* Asks the worker to start a stream, and waits for its latency. Replies to an earlier stream's
 * audio may come first, and are skipped. */
static bool request_open(Channel *channel, Open format, uint32_t *latency) {
    union {
        uint32_t latency;
        Audio audio;
    } reply;
    bool asked = false;
    double deadline = now() + OPEN_SECONDS;
    do {
        asked = asked || channel_put(channel, MESSAGE_OPEN, &format, sizeof format);
        uint32_t kind;
        for (size_t size = sizeof reply; channel_take(channel, &kind, &reply, &size);) {
            if (kind == MESSAGE_OPEN && size == sizeof *latency && reply.latency < MAX_LATENCY) {
                *latency = reply.latency;
                return true;
            }
            size = sizeof reply;
        }
    } while (channel_pump(channel, deadline));
    if (!channel->broken) log_line("The worker has not answered in %d s.", OPEN_SECONDS);
    return false;
}

bool link_open(Link *link, Open format, SharedFile *state, uint32_t *latency) {
    if (link_is_up(link) && request_open(&link->channel, format, latency)) return true;
    link_close(link, false);
    if (now() < link->retry_at) return false;
    /* -P keeps the host's working folder off Python's path. */
    char *recorded[] = {bundle.python, "-P", "-m", "unbraid", "worker", bundle.path, NULL};
    char *on_path[] = {"unbraid", "worker", bundle.path, NULL};
    char **commands[] = {recorded, on_path}, **variables[] = {bundle.variables, (char *[]){NULL}};
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        channel_start(&link->channel, worker_start(commands[i], variables[i], state));
        if (request_open(&link->channel, format, latency)) return true;
        link_close(link, true);
    }
    log_line("No worker could start, so live audio passes unprocessed and renders are silent. "
             "Run `unbraid doctor` for the remedy.");
    link->retry_at = now() + RETRY_SECONDS;
    return false;
}

void link_close(Link *link, bool expected) {
    if (link->channel.worker) worker_stop(link->channel.worker, expected);
    channel_start(&link->channel, NULL);
}
