/* IComponent: one audio bus in, one out, and the saved state. */
#include "state.h"
#include "text.h"

DEFINE_UNKNOWN(component)

static Result initialize(void *self, void *context) { return OK; }

static Result terminate(void *self) {
    plugin_set_handler(PLUGIN_OF(self, component), NULL);
    return OK;
}

static Result controller_class_id(void *self, Uid id) { return NOT_IMPLEMENTED; }

static Result set_io_mode(void *self, int32_t mode) { return NOT_IMPLEMENTED; }

static int32_t bus_count(void *self, int32_t media, int32_t direction) {
    return media == MEDIA_AUDIO;
}

static Result bus_info(void *self, int32_t media, int32_t direction, int32_t index, BusInfo *info) {
    if (media != MEDIA_AUDIO || index) return INVALID;
    int32_t channels = (int32_t)plugin_channels(PLUGIN_OF(self, component));
    *info = (BusInfo){media, direction, channels, {0}, BUS_MAIN, BUS_DEFAULT_ACTIVE};
    text_from_utf8(info->name, direction == DIRECTION_INPUT ? "Input" : "Output");
    return OK;
}

static Result routing_info(void *self, void *in, void *out) { return NOT_IMPLEMENTED; }

static Result activate_bus(void *self, int32_t media, int32_t direction, int32_t index,
                           uint8_t on) {
    return media == MEDIA_AUDIO && !index ? OK : INVALID;
}

/* This succeeds even with no worker: a host that dropped the plugin would lose its settings. */
static Result set_active(void *self, uint8_t on) {
    Plugin *plugin = PLUGIN_OF(self, component);
    if (on) {
        plugin_activate(plugin);
    } else {
        engine_report(&plugin->engine);
        plugin->next_flags |= FLAG_RESET;
        plugin->active = false;
    }
    return OK;
}

static Result set_state(void *self, Stream *stream) {
    return stream ? state_load(PLUGIN_OF(self, component), stream) : INVALID;
}

static Result get_state(void *self, Stream *stream) {
    return stream ? state_save(PLUGIN_OF(self, component), stream) : INVALID;
}

ComponentMethods component_methods = {
    .unknown = {query_interface, add_ref, release},
    .initialize = initialize,
    .terminate = terminate,
    .controller_class_id = controller_class_id,
    .set_io_mode = set_io_mode,
    .bus_count = bus_count,
    .bus_info = bus_info,
    .routing_info = routing_info,
    .activate_bus = activate_bus,
    .set_active = set_active,
    .set_state = set_state,
    .get_state = get_state,
};
