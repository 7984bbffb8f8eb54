/* The clock and files of system.h, on Linux and macOS. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "shared_file.h"

#ifdef __APPLE__
#define LOGS_IN_HOME "/Library/Logs"
#else
#define LOGS_IN_HOME "/.local/state"
#endif

_Static_assert(PATH_BYTES >= PATH_MAX, "realpath needs PATH_MAX bytes");

double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

bool library_path(char path[PATH_BYTES]) {
    static char inside_the_library;
    Dl_info library;
    return dladdr(&inside_the_library, &library) && realpath(library.dli_fname, path);
}

bool log_folder(char path[PATH_BYTES]) {
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    if (state && *state == '/')
        snprintf(path, PATH_BYTES, "%s/unbraid", state);
    else if (home)
        snprintf(path, PATH_BYTES, "%s" LOGS_IN_HOME "/unbraid", home);
    else
        return false;
    for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    return !mkdir(path, 0700) || errno == EEXIST;
}

FILE *open_file(const char *path, bool appending) { return fopen(path, appending ? "ae" : "re"); }

void replace_file(const char *from, const char *to) { rename(from, to); }

SharedFile *shared_file_create(void) {
    FILE *unnamed = tmpfile();
    int descriptor = unnamed ? fcntl(fileno(unnamed), F_DUPFD_CLOEXEC, 0) : -1;
    if (unnamed) fclose(unnamed);
    if (descriptor < 0) return NULL;
    SharedFile *file = malloc(sizeof *file);
    if (file)
        file->descriptor = descriptor;
    else
        close(descriptor);
    return file;
}

static void lock(SharedFile *file, short type) {
    struct flock whole_file = {.l_type = type, .l_whence = SEEK_SET};
    while (fcntl(file->descriptor, F_SETLKW, &whole_file) && errno == EINTR) {}
}

char *shared_file_read(SharedFile *file, uint32_t most, uint32_t *size) {
    struct stat status;
    lock(file, F_RDLCK);
    bool fits = !fstat(file->descriptor, &status) && status.st_size <= most;
    char *data = fits ? malloc((size_t)status.st_size + 1) : NULL;
    ssize_t count = data ? pread(file->descriptor, data, (size_t)status.st_size, 0) : 0;
    lock(file, F_UNLCK);
    *size = count > 0 ? (uint32_t)count : 0;
    return data;
}

bool shared_file_write(SharedFile *file, const char *data, uint32_t size) {
    lock(file, F_WRLCK);
    bool done = pwrite(file->descriptor, data, size, 0) == (ssize_t)size &&
                !ftruncate(file->descriptor, size);
    lock(file, F_UNLCK);
    return done;
}

void shared_file_close(SharedFile *file) {
    close(file->descriptor);
    free(file);
}
