/* For LD_PRELOAD: the locks of a cluster's file system.
   FLOCK=local grants every flock, as when each host keeps its own (GPFS) and has one process.
   FLOCK=<number> makes flock fail with that errno, and FCNTL=<number> does the same to fcntl's locks.
   SYNC_MS slows fsync, as a busy server would. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int fail(const char *number) {
    errno = atoi(number);
    return -1;
}

int flock(int fd, int operation) {
    const char *mode = getenv("FLOCK");
    if (mode) return strcmp(mode, "local") ? fail(mode) : 0;
    return ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(fd, operation);
}

int fcntl64(int fd, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    const char *mode = getenv("FCNTL");
    if (mode && (command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK)) return fail(mode);
    return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, "fcntl64"))(fd, command, argument);
}

int fsync(int fd) {
    const char *delay = getenv("SYNC_MS");
    if (delay) usleep(1000 * atoi(delay));
    return ((int (*)(int))dlsym(RTLD_NEXT, "fsync"))(fd);
}
