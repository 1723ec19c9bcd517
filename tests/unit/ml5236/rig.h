#pragma once

/* An ML5236 on a simulated pack, with raw frames or the driver on the other side of its link. */

#include "chip-rig.h"

#define RIG(example, ...) \
    CLEANUP(rig_freep) Rig *rig = rig_for_chip("ml5236", example, SET("lines.cutoff=", ##__VA_ARGS__))
#define LINES "ml5236.interrupt_line=gpiochip0:24 active-low", "ml5236.wake_line=gpiochip0:25"

/* A raw frame, in hexadecimal. Returns MISO in the same form. */
const char *rig_send(Rig *rig, const char *hex);
/* Without a CRC, so that they lean on nobody's. */
void rig_write(Rig *rig, unsigned address, unsigned value);
unsigned rig_read(Rig *rig, unsigned address);
unsigned rig_read_pair(Rig *rig, unsigned address);

/* Opens a driver, and runs it until it has measured. */
void rig_start(Rig *rig);
void rig_demand(Rig *rig, bool charge, bool discharge);
/* Starts the driver and closes both FETs. */
void rig_connect(Rig *rig);
/* The greatest age of a cell or of the current at the end of a cycle. */
int64_t rig_oldest_us(const Rig *rig);
