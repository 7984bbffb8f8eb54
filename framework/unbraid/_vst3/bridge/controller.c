/* IEditController: the parameters as the host shows them. The host draws its own controls. */
#include "plugin.h"

DEFINE_UNKNOWN(controller)

static Result initialize(void *self, void *context) { return OK; }

static Result set_handler(void *self, Handler *handler) {
    plugin_set_handler(PLUGIN_OF(self, controller), handler);
    return OK;
}

static Result terminate(void *self) { return set_handler(self, NULL); }

/* The controller saves nothing: the component is the same object, and saves all the state. */
static Result no_state(void *self, Stream *stream) { return OK; }

static int32_t count(void *self) { return bundle.parameter_count; }

static Result describe(void *self, int32_t index, ParameterInfo *info) {
    if (index < 0 || index >= bundle.parameter_count) return INVALID;
    parameter_describe(&bundle.parameters[index], info);
    return OK;
}

static Result value_to_text(void *self, uint32_t id, double value, Text text) {
    int32_t index = bundle_find(id);
    if (index < 0) return INVALID;
    parameter_to_text(bundle.parameters[index].kind, value, text);
    return OK;
}

static Result text_to_value(void *self, uint32_t id, uint16_t *text, double *value) {
    int32_t index = bundle_find(id);
    if (index < 0) return INVALID;
    return parameter_from_text(bundle.parameters[index].kind, text, value) ? OK : DECLINED;
}

static double to_plain(void *self, uint32_t id, double value) {
    int32_t index = bundle_find(id);
    return index < 0 ? value : parameter_to_plain(bundle.parameters[index].kind, value);
}

static double from_plain(void *self, uint32_t id, double plain) {
    int32_t index = bundle_find(id);
    return index < 0 ? plain : parameter_from_plain(bundle.parameters[index].kind, plain);
}

static double get_value(void *self, uint32_t id) {
    Plugin *plugin = PLUGIN_OF(self, controller);
    int32_t index = bundle_find(id);
    if (index < 0) return 0;
    if (bundle.parameters[index].kind != STATUS) return plugin->shown[index];
    return parameter_from_plain(STATUS, plugin->status);
}

static Result set_value(void *self, uint32_t id, double value) {
    int32_t index = bundle_find(id);
    if (index < 0) return INVALID;
    PLUGIN_OF(self, controller)->shown[index] = parameter_clamped(value);
    return OK;
}

static void *create_view(void *self, const char *name) { return NULL; }

ControllerMethods controller_methods = {
    .unknown = {query_interface, add_ref, release},
    .initialize = initialize,
    .terminate = terminate,
    .set_component_state = no_state,
    .set_state = no_state,
    .get_state = no_state,
    .parameter_count = count,
    .parameter_info = describe,
    .value_to_text = value_to_text,
    .text_to_value = text_to_value,
    .to_plain = to_plain,
    .from_plain = from_plain,
    .get_value = get_value,
    .set_value = set_value,
    .set_handler = set_handler,
    .create_view = create_view,
};
