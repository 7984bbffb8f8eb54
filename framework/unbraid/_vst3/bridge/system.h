/* All that differs between operating systems. posix/ implements it for Linux and macOS, and win32/
 * for Windows. Text is UTF-8, and paths use forward slashes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

enum { PATH_BYTES = 4096 };

/* The clock and files: files.c. Apart from `now`, these block. */

/* Seconds on a clock that never jumps. */
double now(void);

/* Gives the absolute path of this library. */
bool library_path(char path[PATH_BYTES]);

/* Gives the folder for the user's logs, and creates it if need be. */
bool log_folder(char path[PATH_BYTES]);

/* Opens a file that no child process inherits, to read it or to append to it. */
FILE *open_file(const char *path, bool appending);

void replace_file(const char *from, const char *to);

/* A temporary file that the bridge and the worker both lock around each use. See state.h. */
typedef struct SharedFile SharedFile;

SharedFile *shared_file_create(void);

/* Returns the content, for the caller to free, or NULL if it is over `most` bytes. */
char *shared_file_read(SharedFile *file, uint32_t most, uint32_t *size);

bool shared_file_write(SharedFile *file, const char *data, uint32_t size);
void shared_file_close(SharedFile *file);

/* The worker, which is the Python process that runs the graphs, and the connection to it: worker.c.
 * Starting and stopping block. The other functions may be called on the audio thread. */
typedef struct Worker Worker;

/* Runs a command, with the handles that protocol.h describes, or logs why not and returns NULL.
 *
 * `variables`, each NAME=VALUE, are added to those of the host's that `environment_keeps`. Both
 * lists end with NULL. What the worker prints is logged, as is its death. */
Worker *worker_start(char *const command[], char *const variables[], SharedFile *state);

/* False once it has hung up, and in a forked copy of the host, which must leave it alone. */
bool worker_is_connected(Worker *worker);

/* These move what they can without waiting, and return the number of bytes, or -1 for a fault. */
ptrdiff_t worker_send(Worker *worker, const char *data, size_t size);
ptrdiff_t worker_receive(Worker *worker, char *data, size_t room);

/* Waits until there is something to receive or, if `sending`, room to send. It may return sooner.
 * `seconds` can be far less than a millisecond. */
void worker_wait(Worker *worker, bool sending, double seconds);

/* Ends the worker and its child processes, and frees it. Unless `expected`, its exit is logged. */
void worker_stop(Worker *worker, bool expected);
