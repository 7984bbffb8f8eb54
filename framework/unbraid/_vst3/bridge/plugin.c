#include "plugin.h"

#include <stdlib.h>
#include <string.h>

#include "log.h"

Plugin *plugin_new(void) {
    Plugin *plugin = calloc(1, sizeof *plugin);
    if (!plugin) return NULL;
    if (!(plugin->state_file = shared_file_create())) {
        log_line("Cannot make a temporary file; check that the folder for those can be written.");
        free(plugin);
        return NULL;
    }
    plugin->component = &component_methods;
    plugin->processor = &processor_methods;
    plugin->controller = &controller_methods;
    plugin->references = 1;
    plugin->speakers[0] = plugin->speakers[1] = SPEAKERS_STEREO;
    plugin->latency_told = -1;
    channel_start(&plugin->engine.link.channel, NULL);
    for (int32_t index = 0; index < bundle.parameter_count; index++)
        plugin->shown[index] = plugin->applied[index] = bundle.parameters[index].initial;
    return plugin;
}

static bool is(const Uid iid, const Uid other) { return !memcmp(iid, other, sizeof(Uid)); }

Result plugin_query(Plugin *plugin, const Uid iid, void **object) {
    *object = NULL;
    if (is(iid, IID_UNKNOWN) || is(iid, IID_PLUGIN_BASE) || is(iid, IID_COMPONENT))
        *object = &plugin->component;
    if (is(iid, IID_PROCESSOR)) *object = &plugin->processor;
    if (is(iid, IID_CONTROLLER)) *object = &plugin->controller;
    if (!*object) return NO_INTERFACE;
    plugin->references++;
    return OK;
}

uint32_t plugin_release(Plugin *plugin) {
    uint32_t left = --plugin->references;
    if (!left) {
        plugin_set_handler(plugin, NULL);
        engine_close(&plugin->engine);
        shared_file_close(plugin->state_file);
        free(plugin);
    }
    return left;
}

void plugin_set_handler(Plugin *plugin, Handler *handler) {
    Handler *old = plugin->handler;
    if (handler) (*handler)->unknown.add_ref(handler);
    plugin->handler = handler;
    if (old) (*old)->unknown.release(old);
}

uint32_t plugin_channels(const Plugin *plugin) {
    return (uint32_t)__builtin_popcountll(plugin->speakers[0]);
}

void plugin_configure(Plugin *plugin) {
    if (!plugin->sample_rate) return;
    Open format = {plugin->sample_rate, plugin_channels(plugin), 0};
    for (int32_t index = 0; index < bundle.parameter_count; index++)
        format.controls += parameter_is_control(bundle.parameters[index].kind);
    engine_configure(&plugin->engine, format, plugin->state_file);
    plugin->status = engine_status(&plugin->engine);
}

void plugin_activate(Plugin *plugin) {
    plugin_configure(plugin);
    plugin->active = true;
    Handler *handler = plugin->handler;
    if (!handler || plugin->latency_told < 0 || plugin->latency_told == plugin->engine.latency)
        return;
    plugin->latency_told = -1; /* The host may activate the plugin again before this returns. */
    (*handler)->restart_component(handler, LATENCY_CHANGED);
}
