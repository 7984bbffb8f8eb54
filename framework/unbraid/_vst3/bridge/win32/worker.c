/* The worker of system.h, on Windows. The connection is a named pipe, with overlapped I/O at our
 * end. The worker is in a job, so it ends with the host, however that ends. */
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "../log.h"
#include "win32.h"

enum { GRACE_MS = 1000, PIPE_BYTES = 1 << 17 };

/* One direction of the pipe. Windows owns `data` while a read or a write is pending. */
typedef struct {
    OVERLAPPED overlapped;
    bool pending;
    DWORD start, end; /* The part of `data` that is still to be written, or to be handed over. */
    char data[1 << 16];
} Transfer;

struct Worker {
    HANDLE process, job, monitor, timer;
    HANDLE pipe, output; /* Our ends of its connection, and of its stdout and stderr. */
    atomic_bool stopping;
    Transfer in, out;
};

/* A thread that logs each line that the worker prints, and then any unexpected exit. */
static DWORD WINAPI monitor(void *argument) {
    Worker *worker = argument;
    PrintedLine line = {0};
    char byte;
    DWORD count, status = 0;
    while (ReadFile(worker->output, &byte, 1, &count, NULL))
        if (count) log_printed(&line, byte);
    WaitForSingleObject(worker->process, INFINITE);
    GetExitCodeProcess(worker->process, &status);
    if (!worker->stopping) log_exit("status", (int)status);
    return 0;
}

/* Makes both pipes, and opens all that the worker inherits. */
static bool connect_to(Worker *worker, Inherited *its, SharedFile *state) {
    SECURITY_ATTRIBUTES inherited = {sizeof inherited, NULL, TRUE};
    char name[96];
    snprintf(name, sizeof name, "\\\\.\\pipe\\unbraid-%lu-%p-%.0f", GetCurrentProcessId(),
             (void *)worker, 1e6 * now());
    DWORD mode = PIPE_ACCESS_DUPLEX | FILE_FLAG_OVERLAPPED | FILE_FLAG_FIRST_PIPE_INSTANCE;
    worker->pipe = CreateNamedPipeA(name, mode, PIPE_REJECT_REMOTE_CLIENTS, 1, PIPE_BYTES,
                                    PIPE_BYTES, 0, NULL);
    if (worker->pipe == INVALID_HANDLE_VALUE) return false;
    its->connection =
        CreateFileA(name, GENERIC_READ | GENERIC_WRITE, 0, &inherited, OPEN_EXISTING, 0, NULL);
    its->input =
        CreateFileA("NUL", GENERIC_READ, FILE_SHARE_READ, &inherited, OPEN_EXISTING, 0, NULL);
    its->state = shared_file_reopen(state);
    return its->connection != INVALID_HANDLE_VALUE && its->input != INVALID_HANDLE_VALUE &&
           its->state != INVALID_HANDLE_VALUE &&
           CreatePipe(&worker->output, &its->output, NULL, 0) &&
           SetHandleInformation(its->output, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
}

static bool make_job_and_events(Worker *worker) {
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {.BasicLimitInformation.LimitFlags =
                                                       JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE};
    /* Other timers, and timeouts, follow a clock that may tick only every 16 ms. */
    worker->timer =
        CreateWaitableTimerExW(NULL, NULL, CREATE_WAITABLE_TIMER_HIGH_RESOLUTION, TIMER_ALL_ACCESS);
    if (!worker->timer) worker->timer = CreateWaitableTimerW(NULL, FALSE, NULL); /* Before 2018. */
    return worker->timer &&
           (worker->in.overlapped.hEvent = CreateEventW(NULL, TRUE, FALSE, NULL)) &&
           (worker->out.overlapped.hEvent = CreateEventW(NULL, TRUE, FALSE, NULL)) &&
           (worker->job = CreateJobObjectW(NULL, NULL)) &&
           SetInformationJobObject(worker->job, JobObjectExtendedLimitInformation, &limits,
                                   sizeof limits);
}

static void log_failure(const char *program, DWORD error) {
    wchar_t wide[256] = L"";
    char reason[4 * 256] = "";
    DWORD flags =
        FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS | FORMAT_MESSAGE_MAX_WIDTH_MASK;
    FormatMessageW(flags, NULL, error, 0, wide, 256, NULL);
    from_wide(wide, reason, sizeof reason);
    log_line("Cannot run %s: %s(error %lu)", program, reason, error);
}

Worker *worker_start(char *const command[], char *const variables[], SharedFile *state) {
    Worker *worker = calloc(1, sizeof *worker);
    if (!worker) return NULL;
    Inherited its = {0};
    PROCESS_INFORMATION started = {0};
    bool spawned = make_job_and_events(worker) && connect_to(worker, &its, state) &&
                   spawn(command, variables, &its, &started);
    worker->process = started.hProcess;
    bool running = spawned && AssignProcessToJobObject(worker->job, worker->process) &&
                   ResumeThread(started.hThread) != (DWORD)-1 &&
                   (worker->monitor = CreateThread(NULL, 0, monitor, worker, 0, NULL));
    if (!running) log_failure(command[0], GetLastError());
    HANDLE done_with[] = {its.connection, its.state, its.input, its.output, started.hThread};
    for (size_t i = 0; i < sizeof done_with / sizeof *done_with; i++) close_open(done_with[i]);
    if (running) return worker;
    worker_stop(worker, true);
    return NULL;
}

bool worker_is_connected(Worker *worker) {
    return PeekNamedPipe(worker->pipe, NULL, 0, NULL, NULL, NULL);
}

/* Notes that a read or a write was begun. Returns false if the pipe is broken. */
static bool begun(Transfer *transfer, BOOL done) {
    return transfer->pending = done || GetLastError() == ERROR_IO_PENDING;
}

/* If the pending read or write has ended, adds its bytes to `*position`. Returns false if the pipe
 * is broken. Windows aborts it if the thread that began it ends, and hosts do replace threads. */
static bool collect(Worker *worker, Transfer *transfer, DWORD *position) {
    if (!transfer->pending || !HasOverlappedIoCompleted(&transfer->overlapped)) return true;
    DWORD count = 0;
    BOOL done = GetOverlappedResult(worker->pipe, &transfer->overlapped, &count, FALSE);
    transfer->pending = false;
    *position += count;
    return done || GetLastError() == ERROR_OPERATION_ABORTED;
}

static bool keep_writing(Worker *worker) {
    Transfer *out = &worker->out;
    if (!collect(worker, out, &out->start)) return false;
    if (out->pending || out->start == out->end) return true;
    return begun(out, WriteFile(worker->pipe, out->data + out->start, out->end - out->start, NULL,
                                &out->overlapped));
}

static bool keep_reading(Worker *worker) {
    Transfer *in = &worker->in;
    if (!collect(worker, in, &in->end)) return false;
    if (in->pending || in->start < in->end) return true;
    in->start = in->end = 0;
    return begun(in, ReadFile(worker->pipe, in->data, sizeof in->data, NULL, &in->overlapped)) &&
           collect(worker, in, &in->end);
}

ptrdiff_t worker_send(Worker *worker, const char *data, size_t size) {
    Transfer *out = &worker->out;
    if (!keep_writing(worker)) return -1;
    if (out->pending) return 0;
    out->start = 0;
    out->end = (DWORD)min(size, sizeof out->data);
    memcpy(out->data, data, out->end);
    return keep_writing(worker) ? (ptrdiff_t)out->end : -1;
}

ptrdiff_t worker_receive(Worker *worker, char *data, size_t room) {
    Transfer *in = &worker->in;
    size_t taken = 0, count;
    if (!keep_writing(worker)) return -1;
    do { /* A read ends with the first bytes that arrive, and more may have come since. */
        if (!keep_reading(worker)) return taken ? (ptrdiff_t)taken : -1;
        count = min(room - taken, (size_t)(in->end - in->start));
        memcpy(data + taken, in->data + in->start, count);
        in->start += (DWORD)count;
        taken += count;
    } while (count);
    return (ptrdiff_t)taken;
}

void worker_wait(Worker *worker, bool sending, double seconds) {
    if (!keep_reading(worker) || !worker->in.pending || (sending && !worker->out.pending)) return;
    LARGE_INTEGER from_now = {.QuadPart = -1 - (LONGLONG)(1e7 * seconds)};
    HANDLE events[] = {worker->in.overlapped.hEvent, worker->timer, worker->out.overlapped.hEvent};
    if (SetWaitableTimer(worker->timer, &from_now, 0, NULL, NULL, FALSE))
        WaitForMultipleObjects(worker->out.pending ? 3 : 2, events, FALSE, INFINITE);
}

static void abandon(Worker *worker, Transfer *transfer) {
    DWORD count;
    if (transfer->pending) {
        CancelIoEx(worker->pipe, &transfer->overlapped);
        GetOverlappedResult(worker->pipe, &transfer->overlapped, &count, TRUE);
    }
    close_open(transfer->overlapped.hEvent);
}

void worker_stop(Worker *worker, bool expected) {
    worker->stopping = expected;
    abandon(worker, &worker->in);
    abandon(worker, &worker->out);
    close_open(worker->pipe);
    if (worker->process && WaitForSingleObject(worker->process, GRACE_MS) != WAIT_OBJECT_0)
        TerminateProcess(worker->process, 1);
    close_open(worker->job);
    /* Another child of the host may have inherited the other end of the output. */
    while (worker->monitor && WaitForSingleObject(worker->monitor, GRACE_MS) == WAIT_TIMEOUT)
        CancelSynchronousIo(worker->monitor);
    HANDLE others[] = {worker->monitor, worker->process, worker->output, worker->timer};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++) close_open(others[i]);
    free(worker);
}
