/* Sets the steady clock back by UPTIME seconds, for kernels without time namespaces.
 * Deadlines on that clock are set forward again on their way to the kernel. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

#define REAL(name) \
    static __typeof__(name) *real; \
    if (!real) real = dlsym(RTLD_NEXT, #name)

static int is_steady(clockid_t clock)
{
    return clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE;
}

static struct timespec for_kernel(int steady, const struct timespec *deadline)
{
    return (struct timespec){deadline->tv_sec + (steady ? UPTIME : 0), deadline->tv_nsec};
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    REAL(clock_gettime);
    int result = real(clock, now);
    if (result == 0 && is_steady(clock)) now->tv_sec -= UPTIME;
    return result;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *end, struct timespec *left)
{
    REAL(clock_nanosleep);
    struct timespec moved = for_kernel(is_steady(clock) && (flags & TIMER_ABSTIME), end);
    return real(clock, flags, &moved, left);
}

int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline)
{
    REAL(sem_clockwait);
    struct timespec moved = for_kernel(is_steady(clock), deadline);
    return real(semaphore, clock, &moved);
}

int pthread_cond_clockwait(
    pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock, const struct timespec *end)
{
    REAL(pthread_cond_clockwait);
    struct timespec moved = for_kernel(is_steady(clock), end);
    return real(condition, mutex, clock, &moved);
}

int pthread_cond_timedwait(
    pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *deadline)
{
    REAL(pthread_cond_timedwait);
    /* A condition does not tell its clock, but only the wall clock has passed 30 years. */
    struct timespec moved = for_kernel(deadline->tv_sec < 1000000000, deadline);
    return real(condition, mutex, &moved);
}
