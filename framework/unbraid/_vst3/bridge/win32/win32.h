/* What the files of the Windows side share. */
#pragma once

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include "../system.h"

struct SharedFile {
    HANDLE handle;
    wchar_t path[MAX_PATH];
};

/* Opens the file again for a worker to inherit, with a position and locks of its own. */
HANDLE shared_file_reopen(SharedFile *file);

/* These convert to and from UTF-16, and return false if the text does not fit. */
bool to_wide(const char *text, wchar_t *wide, size_t room);
bool from_wide(const wchar_t *wide, char *text, size_t room);

/* Closes a handle, unless it is NULL or INVALID_HANDLE_VALUE. */
void close_open(HANDLE handle);

/* The handles that a worker inherits. */
typedef struct {
    HANDLE connection, state, input, output;
} Inherited;

/* Starts a command, suspended, as `worker_start` describes. On failure, see GetLastError. */
bool spawn(char *const command[], char *const variables[], Inherited *handles,
           PROCESS_INFORMATION *started);
