#pragma once

/* How things look on standard output. Colour only underlines what the words already say. */

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef enum Colour {
    COLOUR_PLAIN,
    COLOUR_BOLD,
    COLOUR_FAINT,
    COLOUR_GOOD,
    COLOUR_WARNING,
    COLOUR_BAD,
    COLOUR_COLD,
} Colour;

/* An escape sequence, or nothing off a terminal and under NO_COLOR. */
const char *colour(Colour wanted);

/* 0 off a terminal. */
unsigned terminal_width(void);
/* 0 if it is not known. */
unsigned terminal_height(void);

unsigned count_lines(const char *text);

/* The first where the locale can show it. */
const char *glyph(const char *unicode, const char *ascii);

/* `fraction` is clamped to 0..1; NaN draws an empty bar. */
void print_bar(FILE *out, double fraction, unsigned width);

/* Prints from column `indent`, where the caller has got to, and ends the line. */
void print_wrapped(FILE *out, unsigned indent, const char *text);

/* Small texts by value, so that several fit in one printf(). */
typedef struct Words {
    char text[48];
} Words;

/* "3.701 V", or "unknown" for NaN. */
Words say_number(double value, int decimals, const char *unit);
/* "45 s", "26 min", "3 h 10 min", "4 days" */
Words say_duration(double duration_s);
/* In the local zone. */
Words say_time(int64_t wall_us);
