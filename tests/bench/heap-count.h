#pragma once

/* How often the calling thread has used the heap, by itself or within any library. */
unsigned long heap_calls(void);
