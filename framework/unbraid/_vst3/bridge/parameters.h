/* The kinds of parameter that the host shows. As in VST3, a "value" is normalised, from 0 to 1, and
 * its "plain" form is in the units that the user sees.
 *
 * Hosts' projects store the values, so a kind's range must never change. */
#pragma once

#include <stdbool.h>

#include "vst3.h"

typedef enum { GAIN, STRENGTH, HEAR_REMOVED, LINK, LEARN, WET, BYPASS, STATUS } Kind;

/* The plain values of the STATUS parameter. */
typedef enum { STATUS_RUNNING, STATUS_LEARNING, STATUS_LATE, STATUS_FAILED } Status;

typedef struct {
    uint32_t id;
    Kind kind;
    double initial;
    const char *title;
} Parameter;

/* Finds a kind by its name in the manifest. */
bool parameter_kind_named(const char *name, Kind *kind);

/* Whether parameters of this kind are sent to the worker with each block. */
bool parameter_is_control(Kind kind);

void parameter_describe(const Parameter *parameter, ParameterInfo *info);

/* Clamps anything that a host may send, even NaN, to the range from 0 to 1. */
double parameter_clamped(double value);

double parameter_to_plain(Kind kind, double value);
double parameter_from_plain(Kind kind, double plain);
void parameter_to_text(Kind kind, double value, Text text);
bool parameter_from_text(Kind kind, const uint16_t *text, double *value);

/* The plain value for the worker. A gain at the bottom of its range is minus infinity. */
float parameter_for_worker(Kind kind, double value);
