#include "state.h"

#include <stdlib.h>
#include <string.h>

#include "log.h"

enum { FORMAT = 2, MAX_MODELS_BYTES = 1 << 28 };
static const char MAGIC[4] = {'u', 'n', 'b', 'r'};

/* The start of a saved state, little-endian. It is followed by `count` parameter IDs, as uint32_t,
 * by their values, as doubles, and then by the state file's content. Format 1 has no IDs: they
 * count from 0. */
typedef struct {
    char magic[4];
    uint32_t format, count, models_size;
} StateHeader;

typedef Result Transfer(void *self, void *data, int32_t size, int32_t *done);

/* Reads or writes all `size` bytes, though the host's stream may move fewer in one call. */
static bool transfer_all(Transfer *transfer, Stream *stream, void *data, size_t size) {
    for (int32_t done = 0; size; data = (char *)data + done, size -= (size_t)done)
        if (transfer(stream, data, (int32_t)size, &done) != OK || done <= 0) return false;
    return true;
}

Result state_save(Plugin *plugin, Stream *stream) {
    StateHeader header = {.format = FORMAT};
    memcpy(header.magic, MAGIC, sizeof MAGIC);
    uint32_t ids[MAX_PARAMETERS];
    double values[MAX_PARAMETERS];
    for (int32_t index = 0; index < bundle.parameter_count; index++) {
        if (bundle.parameters[index].kind == STATUS) continue;
        ids[header.count] = bundle.parameters[index].id;
        values[header.count++] = plugin->shown[index];
    }
    char *models = shared_file_read(plugin->state_file, MAX_MODELS_BYTES, &header.models_size);
    Transfer *put = (*stream)->write;
    bool saved = models && transfer_all(put, stream, &header, sizeof header) &&
                 transfer_all(put, stream, ids, header.count * sizeof *ids) &&
                 transfer_all(put, stream, values, header.count * sizeof *values) &&
                 transfer_all(put, stream, models, header.models_size);
    free(models);
    return saved ? OK : FAILURE;
}

static bool can_be_read(const StateHeader *header) {
    return !memcmp(header->magic, MAGIC, sizeof MAGIC) && header->format >= 1 &&
           header->format <= FORMAT && header->count <= MAX_PARAMETERS &&
           header->models_size <= MAX_MODELS_BYTES;
}

Result state_load(Plugin *plugin, Stream *stream) {
    StateHeader header;
    uint32_t ids[MAX_PARAMETERS];
    for (uint32_t i = 0; i < MAX_PARAMETERS; i++) ids[i] = i;
    double values[MAX_PARAMETERS];
    char *models = NULL;
    Transfer *get = (*stream)->read;
    bool loaded =
        transfer_all(get, stream, &header, sizeof header) && can_be_read(&header) &&
        (header.format == 1 || transfer_all(get, stream, ids, header.count * sizeof *ids)) &&
        transfer_all(get, stream, values, header.count * sizeof *values) &&
        (models = malloc(header.models_size + 1)) &&
        transfer_all(get, stream, models, header.models_size) &&
        shared_file_write(plugin->state_file, models, header.models_size);
    free(models);
    if (!loaded) {
        log_line("The saved settings are damaged, or are from a later export, and are left out.");
        return DECLINED;
    }
    for (int32_t index = 0; index < bundle.parameter_count; index++) {
        double value = bundle.parameters[index].initial; /* For one that is newer than the state. */
        for (uint32_t i = 0; i < header.count; i++)
            if (ids[i] == bundle.parameters[index].id) value = parameter_clamped(values[i]);
        plugin->shown[index] = plugin->applied[index] = value;
    }
    plugin->next_flags = FLAG_RESET | FLAG_LOADED; /* The worker reads the state file at a reset. */
    return OK;
}
