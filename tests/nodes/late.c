/* For LD_PRELOAD. Rank 1 hears one second late that the first fence of MPI_Init has ended, as on a busy node. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

typedef void Callback(int, void *);
typedef int Fence(void *, size_t, void *, size_t, Callback *, void *);

static Callback *real_callback;
static void *real_data;
static int real_status;

static void *call_after_a_second(void *unused) {
    sleep(1);
    real_callback(real_status, real_data);
    return NULL;
}

static void late_callback(int status, void *data) {
    pthread_t thread;
    real_status = status;
    real_data = data;
    pthread_create(&thread, NULL, call_after_a_second, NULL);
}

int PMIx_Fence_nb(void *procs, size_t count, void *info, size_t infos, Callback *callback, void *data) {
    static int calls;
    const char *rank = getenv("PMIX_RANK");
    Fence *fence = (Fence *)dlsym(dlopen("libpmix.so.2", RTLD_NOW), "PMIx_Fence_nb");
    if (++calls == 1 && rank && atoi(rank) == 1) {
        real_callback = callback;
        callback = late_callback;
    }
    return fence(procs, count, info, infos, callback, data);
}
