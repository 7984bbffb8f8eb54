/* The worker of system.h, on Linux and macOS. The connection is a pair of sockets. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../environment.h"
#include "../log.h"
#include "../protocol.h"
#include "shared_file.h"

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron())
#endif

enum { GRACE_MS = 1000, SOCKET_BUFFER_BYTES = 1 << 17 };

enum { CONNECTION_FD = 3, STATE_FD = 4 };
static char handles[] = HANDLES_VARIABLE "=3 4";

struct Worker {
    pid_t pid;
    pid_t host;         /* The process that started it. */
    int socket, output; /* Our ends of its connection, and of its stdout and stderr. */
    pthread_t monitor;
    atomic_bool stopping;
};

/* A thread that logs each line that the worker prints, and then any unexpected exit. */
static void *monitor(void *argument) {
    Worker *worker = argument;
    PrintedLine line = {0};
    char byte;
    for (ssize_t count; (count = read(worker->output, &byte, 1));) {
        if (count > 0) log_printed(&line, byte);
        if (count < 0 && errno != EINTR) break;
    }
    /* Do not reap the worker yet, or another process could get its pid before `kill_and_reap`. */
    siginfo_t end = {0};
    while (waitid(P_PID, (id_t)worker->pid, &end, WEXITED | WNOWAIT) && errno == EINTR) {}
    if (!worker->stopping) log_exit(end.si_code == CLD_EXITED ? "status" : "signal", end.si_status);
    return NULL;
}

/* Moves a descriptor above those that the worker is given, and sets close-on-exec. */
static int moved_up(int descriptor) {
    int copy = fcntl(descriptor, F_DUPFD_CLOEXEC, STATE_FD + 1);
    close(descriptor);
    return copy;
}

static bool socket_pair(int *ours, int *theirs) {
    int ends[2], size = SOCKET_BUFFER_BYTES;
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends)) return false;
    for (int i = 0; i < 2; i++) setsockopt(ends[i], SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
    *ours = moved_up(ends[0]);
    *theirs = moved_up(ends[1]);
    return *ours >= 0 && *theirs >= 0;
}

/* Returns the worker's environment. The caller frees the list, but not the strings in it. */
static char **environment_with(char *const variables[]) {
    size_t inherited = 0, count = 0;
    while (environ && environ[inherited]) inherited++;
    char **list = calloc(inherited + MAX_VARIABLES + 2, sizeof *list);
    if (!list) return NULL;
    for (size_t i = 0; i < inherited; i++)
        if (environment_keeps(environ[i])) list[count++] = environ[i];
    while (*variables) list[count++] = *variables++;
    list[count] = handles;
    return list;
}

/* The worker has a process group of its own, so that Ctrl-C is the host's to handle. */
static int spawn(pid_t *pid, char *const command[], char *const environment[], int output,
                 int socket, int state) {
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, state, STATE_FD);
    posix_spawn_file_actions_adddup2(&files, socket, CONNECTION_FD);
    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_t options;
    posix_spawnattr_init(&options);
    posix_spawnattr_setsigmask(&options, &none);
    posix_spawnattr_setflags(&options, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawnp(pid, command[0], &files, &options, command, environment);
    posix_spawnattr_destroy(&options);
    posix_spawn_file_actions_destroy(&files);
    return error;
}

static void close_open(int descriptor) {
    if (descriptor >= 0) close(descriptor);
}

static void kill_and_reap(Worker *worker, bool monitored) {
    kill(-worker->pid, SIGKILL);
    shutdown(worker->output, SHUT_RD); /* A child outside the group may hold the other end. */
    if (monitored) pthread_join(worker->monitor, NULL);
    while (waitpid(worker->pid, NULL, 0) < 0 && errno == EINTR) {}
}

static void discard(Worker *worker) {
    close_open(worker->socket);
    close_open(worker->output);
    free(worker);
}

Worker *worker_start(char *const command[], char *const variables[], SharedFile *state) {
    Worker *worker = malloc(sizeof *worker);
    if (!worker) return NULL;
    *worker = (Worker){.host = getpid(), .socket = -1, .output = -1};
    char **environment = environment_with(variables);
    int its_socket = -1, its_output = -1;
    int its_state = fcntl(state->descriptor, F_DUPFD_CLOEXEC, STATE_FD + 1);
    bool ready = environment && its_state >= 0 && socket_pair(&worker->socket, &its_socket) &&
                 socket_pair(&worker->output, &its_output) &&
                 !fcntl(worker->socket, F_SETFL, O_NONBLOCK);
    int error = errno;
    if (ready) error = spawn(&worker->pid, command, environment, its_output, its_socket, its_state);
    free(environment);
    close_open(its_socket);
    close_open(its_output);
    close_open(its_state);
    if (!error && (error = pthread_create(&worker->monitor, NULL, monitor, worker)))
        kill_and_reap(worker, false);
    if (!error) return worker;
    log_line("Cannot run %s: %s.", command[0], strerror(error));
    discard(worker);
    return NULL;
}

bool worker_is_connected(Worker *worker) {
    struct pollfd socket = {worker->socket, POLLIN, 0};
    return worker->host == getpid() && (poll(&socket, 1, 0) <= 0 || !(socket.revents & POLLHUP));
}

static ptrdiff_t moved(ssize_t count) {
    return count < 0 && (errno == EAGAIN || errno == EINTR || errno == ENOBUFS) ? 0 : count;
}

ptrdiff_t worker_send(Worker *worker, const char *data, size_t size) {
    return moved(send(worker->socket, data, size, MSG_NOSIGNAL));
}

ptrdiff_t worker_receive(Worker *worker, char *data, size_t room) {
    ssize_t count = recv(worker->socket, data, room, 0);
    return count ? moved(count) : -1;
}

static struct timespec span_of(double seconds) {
    return (struct timespec){(time_t)seconds, (long)(1e9 * (seconds - floor(seconds)))};
}

static void sleep_for(double seconds) {
    struct timespec span = span_of(seconds);
    nanosleep(&span, NULL);
}

void worker_wait(Worker *worker, bool sending, double seconds) {
    struct pollfd wanted = {worker->socket, sending ? POLLIN | POLLOUT : POLLIN, 0};
#ifdef __APPLE__ /* It has no ppoll, and poll counts whole milliseconds. */
    if (!poll(&wanted, 1, (int)(1000 * seconds)) && seconds < 1e-3) sleep_for(fmin(seconds, 5e-5));
#else
    struct timespec span = span_of(seconds);
    ppoll(&wanted, 1, &span, NULL);
#endif
}

static bool has_ended(pid_t pid) {
    siginfo_t end = {0};
    return waitid(P_PID, (id_t)pid, &end, WEXITED | WNOWAIT | WNOHANG) || end.si_pid;
}

void worker_stop(Worker *worker, bool expected) {
    if (worker->host == getpid()) {
        worker->stopping = expected;
        shutdown(worker->socket, SHUT_RDWR);
        for (int waited = 0; waited < GRACE_MS && !has_ended(worker->pid); waited++)
            sleep_for(1e-3);
        kill_and_reap(worker, true);
    }
    discard(worker);
}
