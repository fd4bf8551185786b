/* Loaded with LD_PRELOAD, makes the file system behave as the words in FILE_SYSTEM say. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is(const char *word) {
    const char *words = getenv("FILE_SYSTEM");
    return words && strstr(words, word);
}

static int fail(int code) {
    errno = code;
    return -1;
}

static int is_written_links_file(int fd) {
    char name[64], path[4096] = {0};
    snprintf(name, sizeof name, "/proc/self/fd/%d", fd);
    return (syscall(SYS_fcntl, fd, F_GETFL) & O_ACCMODE) != O_RDONLY &&
           readlink(name, path, sizeof path - 1) > 0 && strstr(path, "/links-");
}

int fcntl(int fd, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int locks = command == F_SETLK || command == F_OFD_SETLK || command == F_OFD_GETLK;
    return locks && is("no-locks") ? fail(ENOSYS) : syscall(SYS_fcntl, fd, command, argument);
}
int fcntl64(int fd, int command, ...) __attribute__((alias("fcntl")));

int linkat(int from_dir, const char *from, int to_dir, const char *to, int flags) {
    return is("no-links") ? fail(EPERM) : syscall(SYS_linkat, from_dir, from, to_dir, to, flags);
}

int link(const char *from, const char *to) {
    return linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

int close(int fd) {
    int is_over_quota = is("close-fails") && is_written_links_file(fd);
    int status = syscall(SYS_close, fd);
    return is_over_quota ? fail(EDQUOT) : status;
}

/* As on NFS, only a descriptor that was open for the write hears of its failure. */
int fsync(int fd) {
    return is("sync-fails") && is_written_links_file(fd) ? fail(EIO) : syscall(SYS_fsync, fd);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    int writes = (flags & O_ACCMODE) != O_RDONLY;
    return writes && is("read-only") ? fail(EROFS) : syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}
