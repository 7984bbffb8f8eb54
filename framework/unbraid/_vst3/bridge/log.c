#include "log.h"

#include <stdarg.h>
#include <time.h>

#include "bundle.h"

enum { MAX_LOG_BYTES = 1 << 20 };

static FILE *open_log(void) {
    char folder[PATH_BYTES], path[PATH_BYTES + 32], old[PATH_BYTES + 32];
    if (!log_folder(folder)) return NULL;
    snprintf(path, sizeof path, "%s/plugins.log", folder);
    FILE *file = open_file(path, true);
    if (!file || fseek(file, 0, SEEK_END) || ftell(file) <= MAX_LOG_BYTES) return file;
    fclose(file);
    snprintf(old, sizeof old, "%s/plugins.log.old", folder);
    replace_file(path, old);
    return open_file(path, true);
}

void log_line(const char *format, ...) {
    char message[2 * PATH_BYTES], date[32];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "unbraid plugin '%s': %s\n", bundle.name, message);

    FILE *file = open_log();
    if (!file) return;
    struct tm local;
    time_t seconds = time(NULL);
    strftime(date, sizeof date, "%Y-%m-%d %H:%M:%S", localtime_r(&seconds, &local));
    fprintf(file, "%s %s: %s\n", date, bundle.name, message);
    fclose(file);
}

void log_printed(PrintedLine *line, char byte) {
    if (byte != '\n' && byte != '\r') line->text[line->length++] = byte;
    if (byte != '\n' && line->length < sizeof line->text) return;
    log_line("%.*s", (int)line->length, line->text);
    line->length = 0;
}

void log_exit(const char *cause, int number) {
    log_line("The worker has ended, with %s %d. Until the plugin is restarted, live audio passes "
             "unprocessed and renders are silent.",
             cause, number);
}
