/* The bundle that this library was loaded from, as its manifest describes it. See manifest.py. */
#pragma once

#include "parameters.h"
#include "system.h"

enum { MAX_PARAMETERS = 256, MAX_VARIABLES = 8 };

typedef struct {
    char path[PATH_BYTES], name[64], version[64];
    char *python, *variables[MAX_VARIABLES + 1]; /* The environment of that Python, to a NULL. */
    Uid id;
    uint32_t slack_us, tail_ms;
    int32_t parameter_count;
    Parameter parameters[MAX_PARAMETERS];
} Bundle;

extern Bundle bundle;

/* Reads the manifest into `bundle` on the first call. Logs any failure, and returns false. */
bool bundle_load(void);

/* Returns the index of the parameter with this ID, or -1. */
int32_t bundle_find(uint32_t id);
