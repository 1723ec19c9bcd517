#pragma once

/* What the fuzz targets share. A target is one LLVMFuzzerTestOneInput(), linked either with libFuzzer or with
 * replay.c. Beside the sanitizers, REQUIRE() states what must hold for any input. */

#include <stdbool.h>
#include <stdint.h>

#include <bmsd/config.h>

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

/* An input can name any path, so the code under test sees no file system: only the input under this name,
 * the examples, and a load profile called profile.csv. */
#define FUZZ_INPUT_PATH "/input"
#define FUZZ_EXAMPLE(name) SOURCE_ROOT "/conf/examples/" name ".ini"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Puts the bytes at FUZZ_INPUT_PATH. */
void fuzz_serve(const void *data, size_t size);

/* Takes output and forgets it. */
FILE *fuzz_sink(void);

/* The caller keeps the result for all inputs. */
Config *fuzz_load_config(const ConfigSource *source);

/* Whether it is valid UTF-8, as D-Bus and JSON demand. */
bool fuzz_is_text(const char *text);

/* Reads an input of words, so that seeds for binary protocols are text that can be reviewed. Any bytes are
 * valid: a character that is no hexadecimal digit counts as one, and a missing number as 0. */
typedef struct Script {
    const uint8_t *next;
    const uint8_t *end;
} Script;

/* Cuts off the next line that is no # comment. */
bool script_line(Script *script, Script *line);
/* The first letter of the next word, or 0. */
char script_letter(Script *line);
uint32_t script_number(Script *line);
void script_rest(Script *line, char *text, size_t size);
