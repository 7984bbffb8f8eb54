/* The library's entry points, and its factory of one class. */
#include <stdio.h>
#include <string.h>

#include "plugin.h"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

#define VENDOR "unbraid"

static Result query_interface(void *self, const Uid iid, void **object) {
    bool known = !memcmp(iid, IID_UNKNOWN, sizeof(Uid)) || !memcmp(iid, IID_FACTORY, sizeof(Uid)) ||
                 !memcmp(iid, IID_FACTORY_2, sizeof(Uid));
    *object = known ? self : NULL;
    return known ? OK : NO_INTERFACE;
}

static uint32_t never_freed(void *self) { return 1; }

static Result factory_info(void *self, FactoryInfo *info) {
    *info = (FactoryInfo){.vendor = VENDOR};
    return OK;
}

static int32_t class_count(void *self) { return 1; }

static Result class_info(void *self, int32_t index, ClassInfo *info) {
    if (index) return INVALID;
    *info = (ClassInfo){.cardinality = MANY_INSTANCES, .category = "Audio Module Class"};
    memcpy(info->id, bundle.id, sizeof info->id);
    memcpy(info->name, bundle.name, sizeof info->name);
    return OK;
}

static Result class_info_2(void *self, int32_t index, ClassInfo2 *info) {
    *info = (ClassInfo2){
        .subcategories = "Fx|Restoration", .vendor = VENDOR, .sdk_version = "VST 3.6.0"};
    memcpy(info->version, bundle.version, sizeof info->version);
    return class_info(self, index, &info->basic);
}

static Result create_instance(void *self, const Uid class_id, const Uid iid, void **object) {
    *object = NULL;
    if (memcmp(class_id, bundle.id, sizeof(Uid))) return NO_INTERFACE;
    Plugin *plugin = plugin_new();
    if (!plugin) return FAILURE;
    Result result = plugin_query(plugin, iid, object);
    plugin_release(plugin);
    return result;
}

static FactoryMethods methods = {
    .unknown = {query_interface, never_freed, never_freed},
    .factory_info = factory_info,
    .class_count = class_count,
    .class_info = class_info,
    .create_instance = create_instance,
    .class_info_2 = class_info_2,
};
static FactoryMethods *factory = &methods;

EXPORTED void *GetPluginFactory(void) { return bundle_load() ? &factory : NULL; }

#if defined _WIN32
EXPORTED bool InitDll(void) { return bundle_load(); }
EXPORTED bool ExitDll(void) { return true; }
#elif defined __APPLE__
EXPORTED bool bundleEntry(void *reference) { return bundle_load(); }
EXPORTED bool bundleExit(void) { return true; }
#else
EXPORTED bool ModuleEntry(void *handle) { return bundle_load(); }
EXPORTED bool ModuleExit(void) { return true; }
#endif
