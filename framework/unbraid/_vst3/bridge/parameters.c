#include "parameters.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "text.h"

static const char *const SWITCH_WORDS[] = {"Off", "On"};
static const char *const LINK_WORDS[] = {"Auto", "All", "None"};
static const char *const STATUS_WORDS[] = {"Running", "Learning", "Late", "Failed"};

static const struct {
    const char *name, *units;
    double least, most;
    int32_t flags;
    const char *const *words; /* For a parameter with steps, the word for each. */
} KINDS[] = {
    [GAIN] = {"gain", "dB", -80, 20, CAN_AUTOMATE, NULL},
    [STRENGTH] = {"strength", "%", 0, 100, CAN_AUTOMATE, NULL},
    [HEAR_REMOVED] = {"hear_removed", "", 0, 1, CAN_AUTOMATE, SWITCH_WORDS},
    [LINK] = {"link", "", 0, 2, CAN_AUTOMATE | IS_LIST, LINK_WORDS},
    [LEARN] = {"learn", "", 0, 1, CAN_AUTOMATE, SWITCH_WORDS},
    [WET] = {"wet", "%", 0, 100, CAN_AUTOMATE, NULL},
    [BYPASS] = {"bypass", "", 0, 1, CAN_AUTOMATE | IS_BYPASS, SWITCH_WORDS},
    [STATUS] = {"status", "", 0, STATUS_FAILED, IS_READ_ONLY | IS_LIST, STATUS_WORDS},
};

bool parameter_kind_named(const char *name, Kind *kind) {
    for (*kind = GAIN; *kind <= STATUS; ++*kind)
        if (!strcmp(name, KINDS[*kind].name)) return true;
    return false;
}

bool parameter_is_control(Kind kind) {
    return kind == GAIN || kind == STRENGTH || kind == HEAR_REMOVED || kind == LINK;
}

static int32_t steps(Kind kind) { return KINDS[kind].words ? (int32_t)KINDS[kind].most : 0; }

void parameter_describe(const Parameter *parameter, ParameterInfo *info) {
    *info = (ParameterInfo){
        .id = parameter->id,
        .steps = steps(parameter->kind),
        .default_value = parameter->initial,
        .flags = KINDS[parameter->kind].flags,
    };
    text_from_utf8(info->title, parameter->title);
    text_from_utf8(info->short_title, parameter->title);
    text_from_utf8(info->units, KINDS[parameter->kind].units);
}

double parameter_clamped(double value) { return value > 0 ? fmin(value, 1) : 0; }

double parameter_to_plain(Kind kind, double value) {
    value = parameter_clamped(value);
    if (steps(kind)) return fmin(steps(kind), floor(value * (steps(kind) + 1)));
    return KINDS[kind].least + (KINDS[kind].most - KINDS[kind].least) * value;
}

double parameter_from_plain(Kind kind, double plain) {
    if (steps(kind)) plain = round(plain);
    return parameter_clamped((plain - KINDS[kind].least) / (KINDS[kind].most - KINDS[kind].least));
}

static bool is_muted(Kind kind, double value) { return kind == GAIN && !(value > 0); }

float parameter_for_worker(Kind kind, double value) {
    return is_muted(kind, value) ? -INFINITY : (float)parameter_to_plain(kind, value);
}

/* Fractions are written and read by hand, so that the host's locale plays no part. */
void parameter_to_text(Kind kind, double value, Text text) {
    char number[32];
    long tenths = lround(10 * parameter_to_plain(kind, value));
    snprintf(number, sizeof number, "%s%ld.%ld", tenths < 0 ? "-" : "", labs(tenths) / 10,
             labs(tenths) % 10);
    if (steps(kind))
        text_from_utf8(text, KINDS[kind].words[tenths / 10]);
    else
        text_from_utf8(text, is_muted(kind, value) ? "-inf" : number);
}

static bool read_word(Kind kind, const char *text, double *plain) {
    *plain = KINDS[kind].least;
    if (!steps(kind)) return !strncasecmp(text, "-inf", 4) || !strcasecmp(text, "off");
    for (; *plain <= steps(kind); ++*plain)
        if (!strcasecmp(text, KINDS[kind].words[(size_t)*plain])) return true;
    return false;
}

static bool read_number(const char *text, double *number) {
    double sign = *text == '-' ? -1 : 1, digits = 0, scale = 1;
    text += *text == '-' || *text == '+';
    bool found = false;
    for (; isdigit(*text); text++, found = true) digits = 10 * digits + (*text - '0');
    if (*text == '.' || *text == ',')
        for (text++; isdigit(*text); text++, found = true) digits += (*text - '0') * (scale /= 10);
    *number = sign * digits;
    return found;
}

bool parameter_from_text(Kind kind, const uint16_t *text, double *value) {
    char ascii[TEXT_LENGTH];
    text_to_ascii(ascii, text);
    const char *start = ascii + strspn(ascii, " ");
    double plain;
    if (!read_word(kind, start, &plain) && !read_number(start, &plain)) return false;
    *value = parameter_from_plain(kind, plain);
    return true;
}
