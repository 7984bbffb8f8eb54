/* One instance of the VST3 plugin. A single object with one reference count implements three
 * interfaces: component.c, processor.c and controller.c have their methods. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>

#include "engine.h"

typedef struct {
    ComponentMethods *component;
    ProcessorMethods *processor;
    ControllerMethods *controller;
    atomic_uint references;
    Handler *handler;

    uint32_t sample_rate;
    uint64_t speakers[2]; /* Of the input and of the output. They have as many channels. */
    bool offline, active;
    int64_t latency_told;   /* The latency that the host believes in, or -1 if it has yet to ask. */
    SharedFile *state_file; /* See state.h. */

    /* Each parameter's value as the host shows it, and as the audio uses it, by index. They are
     * kept apart because the host passes automation to the controller a little late. */
    _Atomic double shown[MAX_PARAMETERS], applied[MAX_PARAMETERS];
    _Atomic Status status;
    Status status_told;
    atomic_uint next_flags; /* The flags of protocol.h that are to go with the next block. */
    Engine engine;
} Plugin;

extern ComponentMethods component_methods;
extern ProcessorMethods processor_methods;
extern ControllerMethods controller_methods;

/* Gets the Plugin from the pointer to one of its interfaces. */
#define PLUGIN_OF(self, iface) ((Plugin *)((char *)(self) - offsetof(Plugin, iface)))

/* Defines the methods of FUnknown for one interface. */
#define DEFINE_UNKNOWN(iface)                                                                      \
    static Result query_interface(void *self, const Uid iid, void **object) {                      \
        return plugin_query(PLUGIN_OF(self, iface), iid, object);                                  \
    }                                                                                              \
    static uint32_t add_ref(void *self) { return ++PLUGIN_OF(self, iface)->references; }           \
    static uint32_t release(void *self) { return plugin_release(PLUGIN_OF(self, iface)); }

Plugin *plugin_new(void);
Result plugin_query(Plugin *plugin, const Uid iid, void **object);
uint32_t plugin_release(Plugin *plugin);

/* Keeps a reference to the host's handler, which may be NULL, and lets go of the last one. */
void plugin_set_handler(Plugin *plugin, Handler *handler);

uint32_t plugin_channels(const Plugin *plugin);

/* Configures the engine for the sample rate and the channels, once the host has set a rate. */
void plugin_configure(Plugin *plugin);

/* Configures the engine, and tells the host if the latency is no longer what it was told. */
void plugin_activate(Plugin *plugin);
