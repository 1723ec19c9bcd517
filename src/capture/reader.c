/* Streams a capture through the chips' decoders, and puts time and chip before each line that they write. */

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include <bmsd/monitor.h>

#include "base/text-reader.h"
#include "capture/capture.h"
#include "capture/format.h"

#define WORDS_MAX 6U
#define SECONDS_MAX 1e10

static const TextLimits limits = {.line_bytes = CAPTURE_LINE_MAX, .file_bytes = CAPTURE_SIZE_MAX};

typedef struct Decoder {
    const Chip *chip;
    void *state;
} Decoder;

typedef struct Reader {
    FILE *out;
    Decoder decoders[MONITORS_MAX];
    FILE *words; /* what a decoder makes of one frame */
    char *text;
    size_t text_size;
    bool has_header;
    bool has_end;
    uint8_t bytes[2][CAPTURE_FRAME_MAX];
} Reader;

static void reader_free(Reader *reader) {
    for (size_t i = 0; i < MONITORS_MAX; i++)
        free(reader->decoders[i].state);
    if (reader->words)
        fclose(reader->words);
    free(reader->text);
    free(reader);
}
DEFINE_CLEANUP(Reader *, reader_free)

/* Returns the number, or -EINVAL. */
static long parse_count(const char *word, long max) {
    char *end;
    long long value = strtoll(word, &end, 10);

    return isdigit((unsigned char)*word) && !*end && value <= max ? (long)value : -EINVAL;
}

/* Returns the count of bytes, or 0 if the word is not made of them. */
static size_t parse_bytes(const char *word, uint8_t bytes[static CAPTURE_FRAME_MAX]) {
    size_t length = strlen(word);

    if (length % 2 != 0 || length / 2 > CAPTURE_FRAME_MAX || strspn(word, "0123456789ABCDEFabcdef") != length)
        return 0;
    for (size_t i = 0; i < length; i++) {
        unsigned digit = (unsigned)(word[i] <= '9' ? word[i] - '0' : tolower(word[i]) - 'a' + 10);

        bytes[i / 2] = (uint8_t)(i % 2 ? bytes[i / 2] | digit : digit << 4);
    }
    return length / 2;
}

static Decoder *find_decoder(Reader *reader, const Chip *chip) {
    for (Decoder *decoder = reader->decoders; decoder < reader->decoders + MONITORS_MAX; decoder++) {
        if (!decoder->chip)
            *decoder = (Decoder){.chip = chip, .state = calloc(1, chip->decoder_size + 1)};
        if (decoder->chip == chip)
            return decoder->state ? decoder : NULL;
    }
    return NULL;
}

static void print_words(Reader *reader, const Chip *chip, int64_t time_us) {
    fputc('\0', reader->words);
    if (fflush(reader->words) == 0) {
        char *rest = NULL;

        for (char *line = strtok_r(reader->text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
            fprintf(reader->out, "%4" PRId64 ".%06" PRId64 " %-7s %s\n", time_us / US_PER_S,
                    time_us % US_PER_S, chip->section->name, line);
    }
    rewind(reader->words);
}

static int take_payload(Reader *reader, Decoder *decoder, Frame *frame, char **words, size_t n_words,
                        Error *error) {
    RecordKind kind = 0;

    while (kind < RECORD_KIND_COUNT && strcasecmp(words[0], record_kind_name(kind)) != 0)
        kind++;
    if (kind == RECORD_KIND_COUNT || n_words != (kind == RECORD_SPI ? 3U : 2U))
        return error_set(error, -EINVAL,
                         "expected 'spi MOSI MISO', 'write BYTES', 'read BYTES' or 'error NUMBER'");

    if (kind == RECORD_ERROR) {
        long number = parse_count(words[1], UINT16_MAX);
        if (number < 0)
            return error_set(error, -EINVAL, "the error is not a number");
        fprintf(reader->words, "port %u failed: %s\n", frame->port, strerror((int)number));
        return 0;
    }

    frame->size = parse_bytes(words[1], reader->bytes[0]);
    if (frame->size == 0)
        return error_set(error, -EINVAL, "expected 1 to %u bytes in hexadecimal", CAPTURE_FRAME_MAX);
    if (kind == RECORD_SPI && parse_bytes(words[2], reader->bytes[1]) != frame->size)
        return error_set(error, -EINVAL, "MISO is not as many bytes in hexadecimal as MOSI");
    frame->tx = kind == RECORD_READ ? NULL : reader->bytes[0];
    frame->rx = kind == RECORD_WRITE ? NULL : reader->bytes[kind == RECORD_SPI];
    decoder->chip->decode(decoder->state, frame, reader->words);
    return 0;
}

static int take_frame(Reader *reader, char **words, size_t n_words, Error *error) {
    char *end;
    double time_s = strtod(words[0], &end);

    if (n_words < 5 || *end || !(time_s >= 0 && time_s < SECONDS_MAX))
        return error_set(error, -EINVAL, "expected seconds, a chip, its port and a frame");

    const Chip *chip = chip_find(words[1]);
    long port = parse_count(words[2], CAPTURE_PORTS_MAX - 1);
    if (!chip)
        return error_set(error, -EINVAL, "this build knows no chip '%.32s'", words[1]);
    if (port < 0)
        return error_set(error, -EINVAL, "the port must be a number below %u", CAPTURE_PORTS_MAX);

    Decoder *decoder = find_decoder(reader, chip);
    if (!decoder)
        return error_set(error, -ENOMEM, "out of memory");

    Frame frame = {.time_us = us_from_seconds(time_s), .port = (unsigned)port};
    int r = take_payload(reader, decoder, &frame, words + 3, n_words - 3, error);
    if (r >= 0)
        print_words(reader, chip, frame.time_us);
    return r;
}

static int take_header(Reader *reader, char **words, size_t n_words, Error *error) {
    if (n_words != 2 || strcasecmp(words[0], CAPTURE_MAGIC) != 0)
        return error_set(error, -EINVAL, "this is no capture: it does not start with '%s'", CAPTURE_MAGIC);
    if (parse_count(words[1], CAPTURE_VERSION) != CAPTURE_VERSION)
        return error_set(error, -EINVAL, "the capture is in format %.8s, and this release reads format %u",
                         words[1], CAPTURE_VERSION);
    reader->has_header = true;
    return 0;
}

static int take_line(Reader *reader, char *line, Error *error) {
    char *words[WORDS_MAX + 1];
    size_t n_words = 0;
    char *rest = NULL;

    line[strcspn(line, "#")] = '\0';
    while (n_words <= WORDS_MAX && (words[n_words] = strtok_r(n_words ? NULL : line, " \t", &rest)))
        n_words++;
    if (n_words == 0)
        return 0;
    if (!reader->has_header)
        return take_header(reader, words, n_words, error);

    if (n_words == 2 && strcasecmp(words[0], "lost") == 0 && parse_count(words[1], INT32_MAX) > 0) {
        fprintf(reader->out, "# %s frames were not recorded here\n", words[1]);
        return 0;
    }
    if (n_words == 2 && strcasecmp(words[0], "end") == 0) {
        if (strcasecmp(words[1], "full") == 0)
            fputs("# the capture reached its size limit here\n", reader->out);
        reader->has_end = true;
        return 0;
    }
    return take_frame(reader, words, n_words, error);
}

static int decode(TextReader *text, FILE *out, Error *error) {
    CLEANUP(reader_freep) Reader *reader = calloc(1, sizeof(*reader));
    const char *name = text_reader_name(text);
    char *line;
    int r;

    if (reader)
        reader->words = open_memstream(&reader->text, &reader->text_size);
    if (!reader || !reader->words)
        return error_set(error, -ENOMEM, "out of memory");

    reader->out = out;
    while ((r = text_reader_next(text, &line, error)) > 0) {
        unsigned number = text_reader_line_number(text);
        Error cause;

        r = take_line(reader, line, &cause);
        if (r >= 0)
            continue;
        /* A kill or a power cut leaves half a line at the end. */
        if (r == -EINVAL && reader->has_header && !reader->has_end &&
            text_reader_next(text, &line, NULL) == 0) {
            fprintf(out, "# the capture is cut short in line %u: %s\n", number, cause.text);
            return 0;
        }
        return error_set(error, r, "%s:%u: %s", name, number, cause.text);
    }

    if (r < 0)
        return r;
    if (!reader->has_header)
        return error_set(error, -EINVAL, "%s: this is no capture: it is empty", name);
    if (!reader->has_end)
        fputs("# the capture has no end: it is cut short, or still being written\n", out);
    return 0;
}

int capture_decode(const char *path, FILE *out, Error *error) {
    CLEANUP(text_reader_freep) TextReader *text = NULL;
    int r = text_reader_open(&text, path, limits, error);

    return r < 0 ? r : decode(text, out, error);
}
