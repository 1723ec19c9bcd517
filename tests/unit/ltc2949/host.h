#pragma once

/* A host that speaks to the model in hexadecimal. No code of the driver takes part. */

#include "rig.h"
#include "vectors.h"

typedef struct Answer {
    uint8_t bytes[BYTES_MAX];
} Answer;

Answer host_ask(Rig *rig, const char *hex, size_t size);
void host_expect(Rig *rig, const char *request, const char *reply);
void host_put(Rig *rig, uint8_t address, const char *hex);
Answer host_fetch(Rig *rig, uint8_t address, size_t size);
double host_get(Rig *rig, uint8_t address, size_t size);
void host_expect_registers(Rig *rig, uint8_t address, const char *hex);
double answer_code(const Answer *answer, size_t offset);
Rig *host_connect(const char *example, unsigned mode);
Rig *host_in_standby(void);
void host_configure(Rig *rig, uint8_t address, const char *hex);
void host_measure(Rig *rig, const char *current);
Answer host_single_shot(Rig *rig, const char *mux);
