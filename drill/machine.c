/* What a server's machine can do to it: a wall clock that steps, and a disk that is full.
 * The file in DRILL_MACHINE holds two 64-bit numbers: the step in seconds, and whether it is full. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) \
    static __typeof__(name) *real; \
    if (!real) real = dlsym(RTLD_NEXT, #name)

static struct machine {
    volatile int64_t step, is_full;
} healthy, *machine = &healthy;

__attribute__((constructor)) static void attach(void)
{
    int file = open(getenv("DRILL_MACHINE"), O_RDONLY);
    void *shared = mmap(NULL, sizeof healthy, PROT_READ, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED) abort();
    machine = shared;
    close(file);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    REAL(clock_gettime);
    int result = real(clock, now);
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) now->tv_sec += machine->step;
    return result;
}

int gettimeofday(struct timeval *now, void *zone)
{
    REAL(gettimeofday);
    int result = real(now, zone);
    now->tv_sec += machine->step;
    return result;
}

int pthread_cond_timedwait(
    pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *deadline)
{
    REAL(pthread_cond_timedwait);
    /* A condition does not tell its clock, but only the wall clock has passed 30 years. */
    struct timespec moved = *deadline;
    if (moved.tv_sec > 1000000000) moved.tv_sec -= machine->step;
    return real(condition, mutex, &moved);
}

/* SQLite writes with this alone, and the log does not. */
ssize_t pwrite64(int file, const void *data, size_t size, off64_t offset)
{
    REAL(pwrite64);
    if (!machine->is_full) return real(file, data, size, offset);
    errno = ENOSPC;
    return -1;
}
