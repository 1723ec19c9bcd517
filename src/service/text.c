#include "service/text.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/duration.h"

size_t text_from_decimal(char buffer[DECIMAL_SIZE], double value, unsigned decimals) {
    double scaled = rint(fabs(value) * decimal_scale(decimals));
    if (!(scaled < 1e18))
        return (size_t)snprintf(buffer, DECIMAL_SIZE, "%.15g", value);

    uint64_t digits = (uint64_t)scaled;
    for (; decimals > 0 && digits % 10 == 0; decimals--)
        digits /= 10;

    char reversed[DECIMAL_SIZE];
    size_t size = 0;
    for (unsigned place = 0; digits > 0 || place <= decimals; place++, digits /= 10) {
        if (place == decimals && place > 0)
            reversed[size++] = '.';
        reversed[size++] = (char)('0' + digits % 10);
    }
    if (value < 0 && scaled > 0)
        reversed[size++] = '-';

    for (size_t i = 0; i < size; i++)
        buffer[i] = reversed[size - 1 - i];
    buffer[size] = '\0';
    return size;
}

void text_put_csv_number(FILE *out, double value, unsigned decimals) {
    char text[1 + DECIMAL_SIZE] = ",";
    if (isfinite(value))
        text_from_decimal(text + 1, value, decimals);
    fputs(text, out);
}

const char *text_from_wall_time(char buffer[TIMESTAMP_SIZE], int64_t wall_us) {
    if (wall_us < 0)
        wall_us = 0;

    time_t seconds = (time_t)(wall_us / US_PER_S);
    struct tm parts = {0};
    gmtime_r(&seconds, &parts);
    size_t size = strftime(buffer, TIMESTAMP_SIZE, "%Y-%m-%dT%H:%M:%S", &parts);
    snprintf(buffer + size, TIMESTAMP_SIZE - size, ".%03dZ", (int)(wall_us % US_PER_S / US_PER_MS));
    return buffer;
}

/* The size of the character that starts with a byte above 0x7F, or 0 if it is malformed, a surrogate, or one
 * of the noncharacters that sd-bus refuses. */
static size_t measure_character(const unsigned char *bytes) {
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

    if (bytes[0] < 0xC0 || bytes[0] > 0xF4)
        return 0;
    size_t size = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    uint32_t code = bytes[0] & (0x7FU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }

    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    bool noncharacter = (code >= 0xFDD0 && code <= 0xFDEF) || (code & 0xFFFE) == 0xFFFE;
    return code < least[size] || code > 0x10FFFF || surrogate || noncharacter ? 0 : size;
}

char *text_mend(char *text) {
    for (unsigned char *at = (unsigned char *)text; *at;) {
        size_t size = *at < 0x80 ? 1 : measure_character(at);
        if (size == 0)
            *at = '?';
        at += size;
    }
    return text;
}

char *text_copy(char *buffer, size_t size, const char *text) {
    size_t length = strnlen(text, size - 1);
    memcpy(buffer, text, length);
    buffer[length] = '\0';
    return text_mend(buffer);
}
