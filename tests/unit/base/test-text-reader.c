#include "unit.h"

#include <errno.h>
#include <string.h>

#include "base/text-reader.h"

#define LIMITS ((TextLimits){.line_bytes = 16, .file_bytes = 10000})
#define BYTES(literal) (literal), sizeof(literal) - 1

/* The lines, each followed by '|', and then the error if there is one. */
static void expect(const char *bytes, size_t size, const char *expected) {
    CLEANUP(fclosep) FILE *file = fmemopen((void *)bytes, size, "r");
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    char result[1024] = "";
    Error error = {0};
    char *line = NULL;

    int r = text_reader_new(&reader, file, "f", LIMITS, &error);
    while (r >= 0 && (r = text_reader_next(reader, &line, &error)) > 0)
        if (*line != '#')
            text_append(result, sizeof(result), "%s|", line);
    text_append(result, sizeof(result), "%s", error.text);
    assert_string_equal(result, expected);
}

TEST(every_line_ending_gives_the_same_lines) {
    expect(BYTES("a\n\nb\n"), "a||b|");
    expect(BYTES("a\r\n\r\nb\r\n"), "a||b|");
    expect(BYTES("a\r\rb"), "a||b|");
}

TEST(every_encoding_gives_utf8) {
    expect(BYTES("5 °C\n"), "5 °C|");
    expect(BYTES("\xEF\xBB\xBF"
                 "5\u00A0°C\n"),
           "5 °C|");
    expect(BYTES("5 \xB0"
                 "C \x80\n"),
           "5 °C €|");
    expect(BYTES("\xFF\xFE"
                 "5\0\xA9\x03\r\0\n\0"),
           "5Ω|");
    expect(BYTES("\xFE\xFF\0"
                 "5\x03\xA9\0\n"),
           "5Ω|");
    expect(BYTES("5\0\x3D\xD8\x0B\xDD"), "5\U0001F50B|");
    expect(BYTES("\xC0\x80\n"), "À€|");
}

TEST(a_line_past_the_limit_is_refused_and_never_cut) {
    expect(BYTES("0123456789abcdef\n0123456789abcdefg\nx\n"),
           "0123456789abcdef|f:2: the line is longer than the limit of 16 bytes");
    expect(BYTES("0123456789abcde\xB0\n"), "f:1: the line is longer than the limit of 16 bytes");
}

TEST(a_stream_past_the_limit_is_refused) {
    char bytes[10002];

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = i % 2 ? '\n' : '#';
    expect(bytes, 10000, "");
    expect(bytes, sizeof(bytes), "f: the file is larger than the limit of 10 kB");
}

TEST(what_is_not_text_is_named) {
    expect(BYTES("ok\nb\0c\n"), "ok|f:2: not plain text: the line has control character 0x00");
    expect(BYTES("\x1F\x8B\x08"), "f: the file is compressed with gzip; save it as plain UTF-8 text");
}

TEST(a_folder_or_a_missing_file_is_named) {
    TextReader *reader = NULL;
    Error error;

    assert_int_equal(text_reader_open(&reader, SOURCE_ROOT, LIMITS, &error), -EISDIR);
    assert_int_equal(text_reader_open(&reader, SOURCE_ROOT "/absent", LIMITS, &error), -ENOENT);
    assert_non_null(strstr(error.text, "/absent: cannot open"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_line_ending_gives_the_same_lines),
        cmocka_unit_test(every_encoding_gives_utf8),
        cmocka_unit_test(a_line_past_the_limit_is_refused_and_never_cut),
        cmocka_unit_test(a_stream_past_the_limit_is_refused),
        cmocka_unit_test(what_is_not_text_is_named),
        cmocka_unit_test(a_folder_or_a_missing_file_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
