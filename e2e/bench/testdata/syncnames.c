// syncnames is preloaded into NFS-Ganesha. RFC 1813 wants a change to a directory on
// stable storage before its reply, and Ganesha's VFS back end leaves it in the page cache.
// This syncs the directory, and appends a byte to the file $SYNC_LOG for each time.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int log_fd;

__attribute__((constructor)) static void open_log(void) {
	log_fd = open(getenv("SYNC_LOG"), O_WRONLY | O_APPEND | O_CLOEXEC);
}

// Ganesha loads its back end with RTLD_DEEPBIND, which would pass over the functions below.
void *dlopen(const char *path, int flags) {
	void *(*next)(const char *, int) = dlsym(RTLD_NEXT, "dlopen");
	return next(path, flags & ~RTLD_DEEPBIND);
}

// synced returns the result of a call that changes dir, once the change is on disk.
static int synced(int dir, int result) {
	if (result < 0 || dir == AT_FDCWD)
		return result;
	int fd = syscall(SYS_openat, dir, ".", O_RDONLY | O_DIRECTORY); // dir itself is an O_PATH descriptor
	if (fd < 0 || fsync(fd) != 0 || close(fd) != 0 || write(log_fd, ".", 1) != 1)
		abort();
	return result;
}

int mkdirat(int dir, const char *name, mode_t mode) { return synced(dir, syscall(SYS_mkdirat, dir, name, mode)); }

int unlinkat(int dir, const char *name, int flags) { return synced(dir, syscall(SYS_unlinkat, dir, name, flags)); }

int openat(int dir, const char *name, int flags, ...) {
	va_list rest;
	va_start(rest, flags);
	mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
	va_end(rest);
	int fd = syscall(SYS_openat, dir, name, flags, mode);
	return flags & O_CREAT ? synced(dir, fd) : fd;
}

int openat64(int dir, const char *name, int flags, ...) __attribute__((alias("openat")));
