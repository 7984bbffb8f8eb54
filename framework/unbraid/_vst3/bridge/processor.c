/* IAudioProcessor: the format, and the audio callback. */
#include <math.h>
#include <string.h>

#include "plugin.h"

DEFINE_UNKNOWN(processor)

/* Any one or two speakers are adopted, if the output has as many: hosts differ in what they call
 * mono. After a refusal, the host reads back the layout that is still in force. */
static Result set_arrangements(void *self, uint64_t *in, int32_t ins, uint64_t *out, int32_t outs) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    if (ins != 1 || outs != 1) return DECLINED;
    int channels = __builtin_popcountll(*in);
    if (channels < 1 || channels > MAX_CHANNELS || channels != __builtin_popcountll(*out))
        return DECLINED;
    plugin->speakers[0] = *in;
    plugin->speakers[1] = *out;
    if (plugin->active) plugin_activate(plugin);
    return OK;
}

static Result get_arrangement(void *self, int32_t direction, int32_t index, uint64_t *speakers) {
    if (index) return INVALID;
    *speakers = PLUGIN_OF(self, processor)->speakers[direction != DIRECTION_INPUT];
    return OK;
}

static Result can_process(void *self, int32_t sample_size) {
    return sample_size == SAMPLE_32_BITS ? OK : DECLINED;
}

/* Only the worker knows the latency. Some hosts ask before activating, so this may start it. */
static uint32_t latency(void *self) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    if (!plugin->active) plugin_configure(plugin);
    plugin->latency_told = plugin->engine.latency;
    return plugin->engine.latency;
}

/* pedalboard calls this in mid-stream when a block is larger than those before. Nothing here
 * depends on the block size, so the stream goes on. */
static Result setup(void *self, ProcessSetup *setup) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    if (setup->sample_size != SAMPLE_32_BITS ||
        !(setup->sample_rate >= 1 && setup->sample_rate < 1e7))
        return DECLINED;
    plugin->sample_rate = (uint32_t)lround(setup->sample_rate);
    plugin->offline = setup->mode == MODE_OFFLINE;
    if (plugin->active) plugin_activate(plugin);
    return OK;
}

/* This may be called on the audio thread, so the reset is left to the next block. */
static Result set_processing(void *self, uint8_t on) {
    if (!on) PLUGIN_OF(self, processor)->next_flags |= FLAG_RESET;
    return OK;
}

static uint32_t learn_flag(int32_t index) {
    uint32_t flag = FLAG_LEARN;
    while (index--) flag <<= bundle.parameters[index].kind == LEARN;
    return flag;
}

/* A block takes each parameter's last value. "Learn noise" acts when it is switched on. */
static void apply_queue(Plugin *plugin, ValueQueue *queue) {
    int32_t index = bundle_find((*queue)->parameter_id(queue)), offset;
    for (int32_t i = 0; index >= 0 && i < (*queue)->point_count(queue); i++) {
        double value;
        if ((*queue)->point(queue, i, &offset, &value) != OK) continue;
        if (bundle.parameters[index].kind == LEARN && value >= 0.5 && plugin->applied[index] < 0.5)
            plugin->next_flags |= learn_flag(index);
        plugin->shown[index] = plugin->applied[index] = parameter_clamped(value);
    }
}

static void apply_changes(Plugin *plugin, Changes *changes) {
    for (int32_t i = 0; i < (*changes)->count(changes); i++) {
        ValueQueue *queue = (*changes)->queue(changes, i);
        if (queue) apply_queue(plugin, queue);
    }
}

static void take_controls(Plugin *plugin, Controls *controls) {
    controls->flags = atomic_exchange(&plugin->next_flags, 0);
    controls->wet = 1;
    float *next = controls->values;
    for (int32_t index = 0; index < bundle.parameter_count; index++) {
        Kind kind = bundle.parameters[index].kind;
        double value = plugin->applied[index];
        if (parameter_is_control(kind)) *next++ = parameter_for_worker(kind, value);
        if (kind == WET) controls->wet *= (float)value;
        if (kind == BYPASS && value >= 0.5) controls->wet = 0;
    }
}

/* A read-only parameter reaches the host's display as an output of the audio callback. */
static void tell_status(Plugin *plugin, Changes *changes) {
    Status status = plugin->status = engine_status(&plugin->engine);
    if (!changes || status == plugin->status_told) return;
    for (int32_t index = 0, place; index < bundle.parameter_count; index++) {
        if (bundle.parameters[index].kind != STATUS) continue;
        ValueQueue *queue = (*changes)->add_queue(changes, &bundle.parameters[index].id, &place);
        double value = parameter_from_plain(STATUS, status);
        if (queue && (*queue)->add_point(queue, 0, value, &place) == OK)
            plugin->status_told = status;
    }
}

static bool has_samples(const BusBuffers *buses, int32_t count, uint32_t channels) {
    if (count < 1 || !buses || buses->channels != (int32_t)channels || !buses->samples)
        return false;
    return buses->samples[0] && buses->samples[channels - 1];
}

static Result process(void *self, ProcessData *data) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    if (data->changes_in) apply_changes(plugin, data->changes_in);
    if (data->frames <= 0) return OK;
    Engine *engine = &plugin->engine;
    uint32_t channels = engine->format.channels;
    if (!engine->dry || data->sample_size != SAMPLE_32_BITS) return FAILURE;
    if (!has_samples(data->outputs, data->output_count, channels)) return INVALID;
    float **out = data->outputs->samples;
    bool has_input = has_samples(data->inputs, data->input_count, channels);
    for (uint32_t c = 0; !has_input && c < channels; c++)
        memset(out[c], 0, (size_t)data->frames * sizeof(float));

    Controls controls;
    take_controls(plugin, &controls);
    controls.offline = plugin->offline || data->mode == MODE_OFFLINE;
    data->outputs->silence_flags = 0;
    float **in = has_input ? data->inputs->samples : out;
    bool done = engine_process(engine, in, out, (size_t)data->frames, &controls);
    tell_status(plugin, data->changes_out);
    return done ? OK : FAILURE;
}

/* The latency is counted in, so that a host which stops at the tail's end loses nothing. */
static uint32_t tail(void *self) {
    Plugin *plugin = PLUGIN_OF(self, processor);
    double frames = plugin->engine.latency + bundle.tail_ms / 1000.0 * plugin->sample_rate;
    return (uint32_t)fmin(frames, INT32_MAX);
}

ProcessorMethods processor_methods = {
    .unknown = {query_interface, add_ref, release},
    .set_arrangements = set_arrangements,
    .get_arrangement = get_arrangement,
    .can_process = can_process,
    .latency = latency,
    .setup = setup,
    .set_processing = set_processing,
    .process = process,
    .tail = tail,
};
