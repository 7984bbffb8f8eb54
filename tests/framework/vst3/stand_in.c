/* Stands in for Python and its worker on Windows, with the same calls to the C runtime. It inverts
 * the audio. "Learn noise" writes the state file, and a reset prints it. */
#include <fcntl.h>
#include <io.h>
#include <stdlib.h>
#include <string.h>
#include <sys/locking.h>
#include <windows.h>

#include "protocol.h"

static int connection, state;

static void receive(void *data, unsigned size) {
    for (int count; size; data = (char *)data + count, size -= (unsigned)count)
        if ((count = _read(connection, data, size)) <= 0) exit(0);
}

static void reply(uint32_t kind, const void *payload, uint32_t size) {
    _write(connection, &(Header){kind, size}, sizeof(Header));
    _write(connection, payload, size);
}

static void lock(int mode) {
    _lseek(state, 0, SEEK_SET);
    if (_locking(state, mode, 1)) abort();
}

static void use_state(uint32_t flags) {
    char text[64] = "";
    lock(_LK_LOCK);
    if (flags & FLAG_LEARN) _chsize(state, _write(state, "a model", 7));
    if (flags & FLAG_RESET && _read(state, text, sizeof text - 1)) printf("state: %s\n", text);
    lock(_LK_UNLCK);
    reply(MESSAGE_LEARNING, &(uint32_t){!!(flags & FLAG_LEARN)}, sizeof(uint32_t));
}

static void print(const char *name, const wchar_t *value) {
    char text[4096] = "(none)";
    if (value) WideCharToMultiByte(CP_UTF8, 0, value, -1, text, sizeof text, NULL, NULL);
    printf("%s: %s\n", name, text);
}

int main(void) {
    int count;
    wchar_t **arguments = CommandLineToArgvW(GetCommandLineW(), &count);
    setvbuf(stdout, NULL, _IONBF, 0);
    print("bundle", arguments[count - 1]);
    print("PYTHONHOME", _wgetenv(L"PYTHONHOME"));
    print("PYTHONPATH", _wgetenv(L"PYTHONPATH"));
    print("KEPT", _wgetenv(L"KEPT"));
    sscanf(getenv(HANDLES_VARIABLE), "%d %d", &connection, &state);
    connection = _open_osfhandle(connection, _O_RDWR | _O_BINARY);
    state = _open_osfhandle(state, _O_RDWR | _O_BINARY);
    static Audio audio;
    Open format = {0};
    for (Header header;;) {
        receive(&header, sizeof header);
        receive(header.kind == MESSAGE_OPEN ? (void *)&format : &audio, header.size);
        if (header.kind == MESSAGE_OPEN) {
            reply(MESSAGE_OPEN, &(uint32_t){0}, sizeof(uint32_t));
            continue;
        }
        if (audio.flags) use_state(audio.flags);
        float *samples = audio.values + format.controls;
        uint32_t length = header.size / sizeof(float) - 1 - format.controls;
        for (uint32_t i = 0; i < length; i++) samples[i] = -samples[i];
        reply(MESSAGE_AUDIO, samples, length * sizeof(float));
    }
}
