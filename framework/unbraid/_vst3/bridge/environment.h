/* Which of the host's environment variables the worker inherits. */
#pragma once

#include <stdbool.h>

/* Takes NAME=VALUE, and returns false for the settings of Python and of the dynamic linker. A host
 * that embeds Python or bundles libraries sets those for itself, and they break another Python. */
bool environment_keeps(const char *variable);
