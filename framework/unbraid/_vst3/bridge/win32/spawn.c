/* Starting the worker's process on Windows: its command line, its environment and its handles. */
#include <stdlib.h>
#include <string.h>

#include "../environment.h"
#include "../protocol.h"
#include "win32.h"

enum { MAX_VARIABLE = 32768, MAX_ENVIRONMENT = 1 << 18 }; /* In UTF-16 units. */

typedef struct {
    wchar_t program[PATH_BYTES], line[4 * PATH_BYTES], environment[MAX_ENVIRONMENT];
    wchar_t search_path[MAX_VARIABLE];
} Texts;

/* Looks only on PATH. CreateProcess would try the host's own folder and its working folder too. */
static bool find_program(const char *name, Texts *texts) {
    wchar_t wide[PATH_BYTES];
    if (!GetEnvironmentVariableW(L"PATH", texts->search_path, MAX_VARIABLE))
        wcscpy(texts->search_path, L"NUL");
    return to_wide(name, wide, PATH_BYTES) &&
           SearchPathW(texts->search_path, wide, L".exe", PATH_BYTES, texts->program, NULL);
}

/* The arguments are paths and plain words, so none holds a quote or ends in a backslash. */
static bool write_line(char *const command[], Texts *texts) {
    wchar_t *end = texts->line, *limit = end + sizeof texts->line / sizeof *end - 4;
    for (; *command; command++) {
        *end++ = L'"';
        if (end >= limit || !to_wide(*command, end, (size_t)(limit - end))) return false;
        end += wcslen(end);
        wcscpy(end, command[1] ? L"\" " : L"\"");
        end += 2;
    }
    return true;
}

static bool append(wchar_t **end, const wchar_t *limit, const char *variable) {
    if (!to_wide(variable, *end, (size_t)(limit - *end))) return false;
    *end += wcslen(*end) + 1;
    return true;
}

static bool write_environment(char *const variables[], const Inherited *handles, Texts *texts) {
    wchar_t *end = texts->environment, *limit = end + MAX_ENVIRONMENT - 1;
    wchar_t *hosts = GetEnvironmentStringsW();
    for (const wchar_t *variable = hosts; hosts && *variable; variable += wcslen(variable) + 1) {
        wchar_t wide_start[32];
        char start[4 * 32];
        from_wide(lstrcpynW(wide_start, variable, 32), start, sizeof start);
        if (environment_keeps(start) && wcslen(variable) < (size_t)(limit - end))
            end += wcslen(wcscpy(end, variable)) + 1;
    }
    FreeEnvironmentStringsW(hosts);
    for (; *variables; variables++)
        if (!append(&end, limit, *variables)) return false;
    char numbers[sizeof HANDLES_VARIABLE + 32];
    snprintf(numbers, sizeof numbers, HANDLES_VARIABLE "=%lu %lu",
             HandleToULong(handles->connection), HandleToULong(handles->state));
    return append(&end, limit, numbers) && append(&end, limit, "PYTHONIOENCODING=utf-8");
}

/* The list keeps the worker from inheriting the host's other handles, such as its sound card's. */
static LPPROC_THREAD_ATTRIBUTE_LIST inheriting_only(Inherited *handles) {
    SIZE_T size = 0;
    InitializeProcThreadAttributeList(NULL, 1, 0, &size);
    LPPROC_THREAD_ATTRIBUTE_LIST list = malloc(size);
    if (list && InitializeProcThreadAttributeList(list, 1, 0, &size) &&
        UpdateProcThreadAttribute(list, 0, PROC_THREAD_ATTRIBUTE_HANDLE_LIST, handles,
                                  sizeof *handles, NULL, NULL))
        return list;
    free(list);
    return NULL;
}

bool spawn(char *const command[], char *const variables[], Inherited *handles,
           PROCESS_INFORMATION *started) {
    STARTUPINFOEXW options = {
        .StartupInfo = {.cb = sizeof options,
                        .dwFlags = STARTF_USESTDHANDLES,
                        .hStdInput = handles->input,
                        .hStdOutput = handles->output,
                        .hStdError = handles->output},
        .lpAttributeList = inheriting_only(handles),
    };
    DWORD flags = CREATE_NO_WINDOW | CREATE_SUSPENDED | CREATE_UNICODE_ENVIRONMENT |
                  EXTENDED_STARTUPINFO_PRESENT;
    Texts *texts = calloc(1, sizeof *texts);
    bool done = texts && options.lpAttributeList && find_program(command[0], texts) &&
                write_line(command, texts) && write_environment(variables, handles, texts) &&
                CreateProcessW(texts->program, texts->line, NULL, NULL, TRUE, flags,
                               texts->environment, NULL, &options.StartupInfo, started);
    DWORD error = GetLastError();
    if (options.lpAttributeList) DeleteProcThreadAttributeList(options.lpAttributeList);
    free(options.lpAttributeList);
    free(texts);
    SetLastError(error);
    return done;
}
