/* Messages for the user, on stderr and in a file: a DAW seldom shows its stderr.
 *
 * These functions block, so they must not be called on the audio thread in real time. */
#pragma once

#include <stddef.h>

__attribute__((format(printf, 1, 2))) void log_line(const char *format, ...);

/* The line that a worker is printing. */
typedef struct {
    char text[2048];
    size_t length;
} PrintedLine;

/* Adds a byte to the line, and logs the line when it is complete. */
void log_printed(PrintedLine *line, char byte);

/* Logs that a worker has ended when it should not have. `cause` is "status" or "signal". */
void log_exit(const char *cause, int number);
