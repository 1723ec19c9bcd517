/* Interposes glibc's allocator. Whatever allocates within glibc, as strdup(), qsort() and printf() may, comes
 * through these names too. */

#include "heap-count.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *pointer, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *pointer);

static _Thread_local unsigned long n_calls;

unsigned long heap_calls(void) {
    return n_calls;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */
void *malloc(size_t size) {
    n_calls++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size) {
    n_calls++;
    return __libc_calloc(count, size);
}

void *realloc(void *pointer, size_t size) {
    n_calls++;
    return __libc_realloc(pointer, size);
}

void *memalign(size_t alignment, size_t size) {
    n_calls++;
    return __libc_memalign(alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size) {
    return memalign(alignment, size);
}

int posix_memalign(void **ret, size_t alignment, size_t size) {
    *ret = memalign(alignment, size);
    return *ret ? 0 : ENOMEM;
}

/* Freeing NULL does not touch the heap. */
void free(void *pointer) {
    n_calls += pointer != NULL;
    __libc_free(pointer);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
