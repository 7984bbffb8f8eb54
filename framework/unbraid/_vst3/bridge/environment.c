#include "environment.h"

#include <string.h>
#include <strings.h>

#include "protocol.h"

bool environment_keeps(const char *variable) {
    static const char *prefixes[] = {"PYTHON", "_PYTHON", "__PYVENV",
                                     "LD_",    "DYLD_",   HANDLES_VARIABLE};
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (!strncasecmp(variable, prefixes[i], strlen(prefixes[i]))) return false;
    return true;
}
