#include "base/text-reader.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

#include "base/unit.h"

#define BLOCK_SIZE 4096U
#define UTF8_SIZE_MAX 4U

enum {
    DOS_END_OF_FILE = 0x1A,
    NO_BREAK_SPACE = 0xA0,
    THIN_SPACE = 0x2009,
    ZERO_WIDTH_SPACE = 0x200B,
    NARROW_NO_BREAK_SPACE = 0x202F,
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_END = 0xE000,
    BYTE_ORDER_MARK = 0xFEFF,
    REPLACEMENT = 0xFFFD,
    SUPPLEMENTARY = 0x10000,
    UNICODE_END = 0x110000,
};

typedef enum Encoding {
    ENCODING_BYTES,
    ENCODING_UTF16_LE,
    ENCODING_UTF16_BE,
} Encoding;

struct TextReader {
    FILE *file;
    bool owns_file;
    char *name;
    TextLimits limits;
    Encoding encoding;

    uint8_t block[BLOCK_SIZE];
    size_t block_size;
    size_t block_position;
    uint64_t total_bytes;
    int failure; /* of reading a block */

    unsigned line_number;
    unsigned n_controls;
    bool after_cr;
    bool ended;
    uint16_t *units; /* the line as the file has it: bytes, or UTF-16 code units */
    size_t n_units;
    char *line;
};

static bool fill_block(TextReader *reader) {
    reader->block_position = 0;
    reader->block_size = fread(reader->block, 1, sizeof(reader->block), reader->file);
    reader->total_bytes += reader->block_size;
    if (ferror(reader->file))
        reader->failure = errno > 0 ? -errno : -EIO;
    else if (reader->total_bytes > reader->limits.file_bytes)
        reader->failure = -EFBIG;
    return reader->block_size > 0 && reader->failure == 0;
}

static int next_byte(TextReader *reader) {
    if (reader->block_position == reader->block_size && !fill_block(reader))
        return EOF;
    return reader->block[reader->block_position++];
}

static int next_unit(TextReader *reader) {
    int first = next_byte(reader);
    if (first == EOF || reader->encoding == ENCODING_BYTES)
        return first;

    int second = next_byte(reader);
    if (second == EOF)
        return REPLACEMENT;
    return reader->encoding == ENCODING_UTF16_LE ? second << 8 | first : first << 8 | second;
}

static int report_failure(const TextReader *reader, Error *error) {
    char limit[32];

    if (reader->failure != -EFBIG)
        return error_set(error, reader->failure, "%s: cannot read: %s", reader->name,
                         strerror(-reader->failure));
    return error_set(error, -EFBIG, "%s: the file is larger than the limit of %s", reader->name,
                     unit_format(limit, sizeof(limit), (double)reader->limits.file_bytes, UNIT_BYTE));
}

static bool starts_with(const TextReader *reader, const char *magic, size_t size) {
    return reader->block_size >= size && memcmp(reader->block, magic, size) == 0;
}

static int detect_encoding(TextReader *reader, Error *error) {
    static const struct {
        const char *magic;
        size_t size;
        const char *what;
    } foreign[] = {
        {"\xFF\xFE\0\0", 4, "UTF-32 text"},
        {"\0\0\xFE\xFF", 4, "UTF-32 text"},
        {"\x1F\x8B", 2, "compressed with gzip"},
        {"PK\x03\x04", 4, "a ZIP archive or an office document"},
        {"\xD0\xCF\x11\xE0", 4, "an office document"},
        {"{\\rtf", 5, "rich text"},
        {"%PDF-", 5, "a PDF document"},
    };
    const uint8_t *start = reader->block;

    for (size_t i = 0; i < ELEMENTSOF(foreign); i++)
        if (starts_with(reader, foreign[i].magic, foreign[i].size))
            return error_set(error, -EILSEQ, "%s: the file is %s; save it as plain UTF-8 text", reader->name,
                             foreign[i].what);

    if (starts_with(reader, "\xEF\xBB\xBF", 3))
        reader->block_position = 3;
    else if (starts_with(reader, "\xFF\xFE", 2) || (reader->block_size >= 2 && start[0] && !start[1]))
        reader->encoding = ENCODING_UTF16_LE;
    else if (starts_with(reader, "\xFE\xFF", 2) || (reader->block_size >= 2 && !start[0] && start[1]))
        reader->encoding = ENCODING_UTF16_BE;
    return 0;
}

int text_reader_new(TextReader **ret, FILE *file, const char *name, TextLimits limits, Error *error) {
    CLEANUP(text_reader_freep) TextReader *reader = calloc(1, sizeof(*reader));
    if (reader) {
        reader->name = strdup(name);
        reader->units = calloc(limits.line_bytes + 1, sizeof(*reader->units));
        reader->line = calloc(limits.line_bytes + 1, UTF8_SIZE_MAX);
    }
    if (!reader || !reader->name || !reader->units || !reader->line)
        return error_set(error, -ENOMEM, "%s: out of memory", name);
    reader->file = file;
    reader->limits = limits;

    /* A pipe has no size; it meets the limit as it is read. */
    struct stat status;
    if (fileno(file) >= 0 && fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode) &&
        (uint64_t)status.st_size > limits.file_bytes)
        reader->failure = -EFBIG;
    else
        fill_block(reader);
    if (reader->failure < 0)
        return report_failure(reader, error);

    int r = detect_encoding(reader, error);
    if (r < 0)
        return r;
    *ret = TAKE(reader);
    return 0;
}

int text_reader_open(TextReader **ret, const char *path, TextLimits limits, Error *error) {
    FILE *file = fopen(path, "re");
    if (!file)
        return error_set(error, -errno, "%s: cannot open: %s", path, strerror(errno));

    TextReader *reader = NULL;
    int r = text_reader_new(&reader, file, path, limits, error);
    if (!reader) {
        fclose(file);
        return r;
    }
    reader->owns_file = true;
    *ret = reader;
    return 0;
}

void text_reader_free(TextReader *reader) {
    if (!reader)
        return;
    if (reader->owns_file)
        fclose(reader->file);
    free(reader->line);
    free(reader->units);
    free(reader->name);
    free(reader);
}

/* A decoder takes one character from the units, which end with a zero, and returns it or -1. */
typedef int Decoder(const uint16_t **cursor);

static int decode_utf8(const uint16_t **cursor) {
    static const int smallest[] = {0, 0x80, 0x800, SUPPLEMENTARY};
    int lead = *(*cursor)++;

    if (lead < 0x80)
        return lead;
    if (lead < 0xC0 || lead >= 0xF8)
        return -1;

    int n_more = 1 + (lead >= 0xE0) + (lead >= 0xF0);
    int code = lead & (0x3F >> n_more);
    for (int i = 0; i < n_more; i++) {
        if ((**cursor & 0xC0) != 0x80)
            return -1;
        code = code << 6 | (*(*cursor)++ & 0x3F);
    }
    bool surrogate = code >= HIGH_SURROGATE && code < SURROGATE_END;
    return code < smallest[n_more] || code >= UNICODE_END || surrogate ? -1 : code;
}

static int decode_utf16(const uint16_t **cursor) {
    int unit = *(*cursor)++;

    if (unit < HIGH_SURROGATE || unit >= SURROGATE_END)
        return unit;
    if (unit >= LOW_SURROGATE || **cursor < LOW_SURROGATE || **cursor >= SURROGATE_END)
        return REPLACEMENT;
    return SUPPLEMENTARY + ((unit - HIGH_SURROGATE) << 10) + (*(*cursor)++ - LOW_SURROGATE);
}

static int decode_windows_1252(const uint16_t **cursor) {
    /* 0x80 to 0x9F; every other byte is its own code point. */
    static const uint16_t block[] = {
        0x20AC, 0xFFFD, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
        0x2039, 0x0152, 0xFFFD, 0x017D, 0xFFFD, 0xFFFD, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
        0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0xFFFD, 0x017E, 0x0178,
    };
    int byte = *(*cursor)++;

    return byte >= 0x80 && byte < 0xA0 ? block[byte - 0x80] : byte;
}

static char *append_utf8(char *out, int code) {
    static const int leads[] = {0x00, 0xC0, 0xE0, 0xF0};
    int n_more = (code >= 0x80) + (code >= 0x800) + (code >= SUPPLEMENTARY);

    *out++ = (char)(leads[n_more] | code >> (6 * n_more));
    while (n_more-- > 0)
        *out++ = (char)(0x80 | ((code >> (6 * n_more)) & 0x3F));
    return out;
}

static bool decode_line(TextReader *reader, Decoder *decode) {
    char *out = reader->line;

    reader->units[reader->n_units] = 0;
    for (const uint16_t *cursor = reader->units; *cursor;) {
        int code = decode(&cursor);
        if (code < 0)
            return false;
        if (code == NO_BREAK_SPACE || code == NARROW_NO_BREAK_SPACE || code == THIN_SPACE || code == '\f')
            code = ' ';
        /* Files that were joined carry a mark in the middle. */
        if (code != BYTE_ORDER_MARK && code != ZERO_WIDTH_SPACE && code != DOS_END_OF_FILE)
            out = append_utf8(out, code);
    }
    *out = '\0';
    return true;
}

static int refuse_long_line(const TextReader *reader, Error *error) {
    return error_set(error, -E2BIG, "%s:%u: the line is longer than the limit of %zu bytes", reader->name,
                     reader->line_number, reader->limits.line_bytes);
}

static int read_units(TextReader *reader, Error *error) {
    int unit = next_unit(reader);
    if (unit == '\n' && reader->after_cr)
        unit = next_unit(reader);
    if (unit == EOF && reader->failure == 0)
        return 0;

    reader->line_number++;
    for (reader->n_units = 0; unit != EOF && unit != '\n' && unit != '\r'; unit = next_unit(reader)) {
        if (unit < ' ' && unit != '\t' && unit != '\f' && unit != DOS_END_OF_FILE) {
            if (reader->n_controls++ == reader->limits.n_controls)
                return error_set(error, -EILSEQ,
                                 "%s:%u: not plain text: the line has control character 0x%02X", reader->name,
                                 reader->line_number, (unsigned)unit);
            unit = '?';
        }
        if (reader->n_units == reader->limits.line_bytes)
            return refuse_long_line(reader, error);
        reader->units[reader->n_units++] = (uint16_t)unit;
    }
    reader->after_cr = unit == '\r';
    return reader->failure < 0 ? report_failure(reader, error) : 1;
}

int text_reader_next(TextReader *reader, char **ret_line, Error *error) {
    if (reader->ended)
        return 0;

    int r = read_units(reader, error);
    if (r > 0) {
        if (!decode_line(reader, reader->encoding == ENCODING_BYTES ? decode_utf8 : decode_utf16))
            decode_line(reader, decode_windows_1252);
        if (strlen(reader->line) > reader->limits.line_bytes)
            r = refuse_long_line(reader, error);
        *ret_line = reader->line;
    }
    reader->ended = r <= 0;
    return r;
}

unsigned text_reader_line_number(const TextReader *reader) {
    return reader->line_number;
}

const char *text_reader_name(const TextReader *reader) {
    return reader->name;
}
