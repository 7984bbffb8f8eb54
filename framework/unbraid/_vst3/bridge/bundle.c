#include "bundle.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "log.h"

#define MANIFEST "/Contents/Resources/manifest.txt"

Bundle bundle;
static char manifest[1 << 18]; /* The pointers in `bundle` point into this. */

/* Finds the bundle from the path of this library, which is BUNDLE/Contents/PLATFORM/NAME. */
static bool locate(void) {
    if (!library_path(bundle.path)) return false;
    for (int level = 0; level < 3; level++) {
        char *slash = strrchr(bundle.path, '/');
        if (!slash) return false;
        *slash = '\0';
    }
    return true;
}

static bool read_id(const char *hex) {
    uint32_t a, b, c, d;
    if (strlen(hex) != 32 || sscanf(hex, "%8x%8x%8x%8x", &a, &b, &c, &d) != 4) return false;
    memcpy(bundle.id, UID(a, b, c, d), sizeof bundle.id);
    return true;
}

/* Ends `*text` at the first of `separators`, moves `*text` past it, and returns the part before. */
static char *take(char **text, const char *separators) {
    char *part = *text;
    *text += strcspn(part, separators);
    if (**text) *(*text)++ = '\0';
    return part;
}

/* Parses "ID KIND DEFAULT TITLE". The default is an integer, in millionths of the plain value,
 * because the host's locale would decide how a fraction is parsed. */
static bool read_parameter(char *text) {
    if (bundle.parameter_count == MAX_PARAMETERS) return false;
    Parameter *parameter = &bundle.parameters[bundle.parameter_count++];
    parameter->id = (uint32_t)strtoul(take(&text, " "), NULL, 10);
    if (!parameter_kind_named(take(&text, " "), &parameter->kind)) return false;
    double plain = (double)strtol(take(&text, " "), NULL, 10) / 1e6;
    parameter->initial = parameter_from_plain(parameter->kind, plain);
    parameter->title = text;
    return true;
}

static bool read_manifest(char *text) {
    bool has_id = false;
    for (size_t variables = 0; *text;) {
        char *value = take(&text, "\r\n"), *key = take(&value, " ");
        if (!strcmp(key, "id")) has_id = read_id(value);
        if (!strcmp(key, "name")) snprintf(bundle.name, sizeof bundle.name, "%s", value);
        if (!strcmp(key, "version")) snprintf(bundle.version, sizeof bundle.version, "%s", value);
        if (!strcmp(key, "python")) bundle.python = value;
        if (!strcmp(key, "variable") && variables < MAX_VARIABLES)
            bundle.variables[variables++] = value;
        if (!strcmp(key, "slack_us")) bundle.slack_us = (uint32_t)strtoul(value, NULL, 10);
        if (!strcmp(key, "tail_ms")) bundle.tail_ms = (uint32_t)strtoul(value, NULL, 10);
        if (!strcmp(key, "parameter") && !read_parameter(value)) return false;
    }
    return has_id && bundle.python && bundle.slack_us <= 1000000;
}

static bool load(void) {
    char path[sizeof bundle.path + sizeof MANIFEST];
    bool found = locate();
    snprintf(path, sizeof path, "%s" MANIFEST, bundle.path);
    FILE *file = found ? open_file(path, false) : NULL;
    if (!file) {
        log_line("Cannot read %s: %s; export the plugin again.", path, strerror(errno));
        return false;
    }
    bool fits = fread(manifest, 1, sizeof manifest - 1, file) < sizeof manifest - 1;
    fclose(file);
    if (fits && read_manifest(manifest)) return true;
    log_line("%s is damaged; export the plugin again.", path);
    return false;
}

bool bundle_load(void) {
    static atomic_flag busy = ATOMIC_FLAG_INIT;
    static bool tried, loaded;
    while (atomic_flag_test_and_set(&busy)) {}
    if (!tried) loaded = load();
    tried = true;
    atomic_flag_clear(&busy);
    return loaded;
}

int32_t bundle_find(uint32_t id) {
    for (int32_t index = 0; index < bundle.parameter_count; index++)
        if (bundle.parameters[index].id == id) return index;
    return -1;
}
