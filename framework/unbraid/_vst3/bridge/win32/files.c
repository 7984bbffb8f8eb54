/* The clock and files of system.h, on Windows. */
#include <stdlib.h>
#include <string.h>

#include "win32.h"

enum { SHARED = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE };

double now(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}

bool to_wide(const char *text, wchar_t *wide, size_t room) {
    return room && MultiByteToWideChar(CP_UTF8, 0, text, -1, wide, (int)room);
}

bool from_wide(const wchar_t *wide, char *text, size_t room) {
    return WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, (int)room, NULL, NULL);
}

void close_open(HANDLE handle) {
    if (handle && handle != INVALID_HANDLE_VALUE) CloseHandle(handle);
}

static bool path_from_wide(const wchar_t *wide, char path[PATH_BYTES]) {
    if (!from_wide(wide, path, PATH_BYTES)) return false;
    for (char *slash = path; (slash = strchr(slash, '\\'));) *slash = '/';
    return true;
}

bool library_path(char path[PATH_BYTES]) {
    static wchar_t inside_the_library;
    wchar_t wide[PATH_BYTES];
    HMODULE library;
    DWORD flags =
        GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    return GetModuleHandleExW(flags, &inside_the_library, &library) &&
           GetModuleFileNameW(library, wide, PATH_BYTES) && path_from_wide(wide, path);
}

bool log_folder(char path[PATH_BYTES]) {
    wchar_t wide[PATH_BYTES];
    DWORD room = PATH_BYTES - 32, length = GetEnvironmentVariableW(L"LOCALAPPDATA", wide, room);
    if (!length || length >= room) return false;
    CreateDirectoryW(wcscat(wide, L"\\unbraid"), NULL);
    CreateDirectoryW(wcscat(wide, L"\\Logs"), NULL);
    return path_from_wide(wide, path);
}

FILE *open_file(const char *path, bool appending) {
    wchar_t wide[PATH_BYTES];
    return to_wide(path, wide, PATH_BYTES) ? _wfopen(wide, appending ? L"aN" : L"rbN") : NULL;
}

void replace_file(const char *from, const char *to) {
    wchar_t wide_from[PATH_BYTES], wide_to[PATH_BYTES];
    if (to_wide(from, wide_from, PATH_BYTES) && to_wide(to, wide_to, PATH_BYTES))
        MoveFileExW(wide_from, wide_to, MOVEFILE_REPLACE_EXISTING);
}

SharedFile *shared_file_create(void) {
    wchar_t folder[MAX_PATH + 1];
    SharedFile *file = malloc(sizeof *file);
    if (file && GetTempPathW(MAX_PATH + 1, folder) &&
        GetTempFileNameW(folder, L"unb", 0, file->path)) {
        DWORD flags = FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE;
        file->handle = CreateFileW(file->path, GENERIC_READ | GENERIC_WRITE, SHARED, NULL,
                                   OPEN_EXISTING, flags, NULL);
        if (file->handle != INVALID_HANDLE_VALUE) return file;
        DeleteFileW(file->path);
    }
    free(file);
    return NULL;
}

HANDLE shared_file_reopen(SharedFile *file) {
    SECURITY_ATTRIBUTES inherited = {sizeof inherited, NULL, TRUE};
    return CreateFileW(file->path, GENERIC_READ | GENERIC_WRITE, SHARED, &inherited, OPEN_EXISTING,
                       0, NULL);
}

/* Both sides lock the first byte, which stands for the whole file. */
static void lock_and_rewind(SharedFile *file) {
    LockFileEx(file->handle, LOCKFILE_EXCLUSIVE_LOCK, 0, 1, 0, &(OVERLAPPED){0});
    SetFilePointer(file->handle, 0, NULL, FILE_BEGIN);
}

static void unlock(SharedFile *file) { UnlockFile(file->handle, 0, 0, 1, 0); }

char *shared_file_read(SharedFile *file, uint32_t most, uint32_t *size) {
    LARGE_INTEGER length;
    DWORD count = 0;
    lock_and_rewind(file);
    bool fits = GetFileSizeEx(file->handle, &length) && length.QuadPart <= most;
    char *data = fits ? malloc(length.LowPart + 1) : NULL;
    if (data) ReadFile(file->handle, data, length.LowPart, &count, NULL);
    unlock(file);
    *size = count;
    return data;
}

bool shared_file_write(SharedFile *file, const char *data, uint32_t size) {
    DWORD count;
    lock_and_rewind(file);
    bool done = WriteFile(file->handle, data, size, &count, NULL) && SetEndOfFile(file->handle);
    unlock(file);
    return done;
}

void shared_file_close(SharedFile *file) {
    CloseHandle(file->handle);
    free(file);
}
