#pragma once

#include "../system.h"

struct SharedFile {
    int descriptor;
};
