#pragma once

/* Small helpers that every layer uses. */

#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define ELEMENTSOF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
#define MEMBER_SIZE(type, member) sizeof(((type *)NULL)->member)

#define PRINTF(format_index, first_index) __attribute__((format(printf, format_index, first_index)))
#define UNUSED __attribute__((unused))
#define CLEANUP(function) __attribute__((cleanup(function)))

/* For integers. With NaN about, use fmin(), fmax() or an explicit test, whichever says what is meant. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)

/* Defines functionp(), for use as CLEANUP(functionp). */
#define DEFINE_CLEANUP(type, function)                          \
    static inline void function##p(__typeof__(type) *pointer) { \
        if (*pointer)                                           \
            function(*pointer);                                 \
    }

/* Moves a pointer out of a CLEANUP variable. */
#define TAKE(pointer)                          \
    __extension__({                            \
        __typeof__(pointer) taken = (pointer); \
        (pointer) = NULL;                      \
        taken;                                 \
    })

static inline void freep(void *pointer) {
    free(*(void **)pointer);
}

static inline void closep(const int *fd) {
    if (*fd >= 0)
        close(*fd);
}

DEFINE_CLEANUP(FILE *, fclose)
