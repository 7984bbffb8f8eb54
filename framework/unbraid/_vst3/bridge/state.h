/* The state that a host's project saves: the parameters, and the models from "Learn noise". The
 * worker keeps those models in the state file, which it shares with the bridge: see state.py. */
#pragma once

#include "plugin.h"

Result state_save(Plugin *plugin, Stream *stream);

/* A state that is damaged, or from a later format, changes nothing. */
Result state_load(Plugin *plugin, Stream *stream);
