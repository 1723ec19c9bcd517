/* Frames from the simulated demo pack, through a file and back into words. */

#include "unit.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include <bmsd/monitor.h>

#include "capture/capture.h"
#include "capture/format.h"
#include "sim/world.h"

typedef struct Bench {
    char path[32];
    Config *config;
    World *world;
    Ports *ports;
    Capture *capture;
    Spi *spi;
    char *text; /* the last that was read or decoded */
    Error error;
} Bench;

static int set_up(void **state) {
    Bench *bench = *state = calloc(1, sizeof(*bench));
    ConfigSource source = {.path = SOURCE_ROOT "/conf/examples/demo-14s.ini", .chips = chip_sections};

    strcpy(bench->path, "/tmp/bmsd-capture-XXXXXX");
    close(mkstemp(bench->path));
    return config_load(&source, stderr, &bench->config) || world_new(&bench->world, bench->config, 1, NULL) ||
           world_open_ports(bench->world, &bench->ports);
}

static int tear_down(void **state) {
    Bench *bench = *state;

    unlink(bench->path);
    ports_free(bench->ports);
    world_free(bench->world);
    free(bench->config);
    free(bench->text);
    free(bench);
    return 0;
}

static Ports *begin(Bench *bench, uint64_t size_max) {
    assert_int_equal(capture_new(&bench->capture, bench->path, size_max, bench->config, bench->ports, NULL),
                     0);

    Ports *ports = capture_ports(bench->capture);
    assert_int_equal(ports->open_spi(ports, &(SpiSettings){"/dev/spidev0.0", 0, 500000}, &bench->spi, NULL),
                     0);
    return ports;
}

static int read_noop(Bench *bench) {
    uint8_t rx[4];

    return spi_transfer(bench->spi, (const uint8_t[]){0x81, 0x01, 0xFF, 0xFF}, rx, sizeof(rx));
}

static const char *read_file(Bench *bench) {
    CLEANUP(fclosep) FILE *file = fopen(bench->path, "re");
    size_t size = 0;

    free(TAKE(bench->text));
    assert_true(getdelim(&bench->text, &size, '\0', file) > 0);
    return bench->text;
}

static void write_file(Bench *bench, const char *text) {
    CLEANUP(fclosep) FILE *file = fopen(bench->path, "we");

    fputs(text, file);
}

static int decode(Bench *bench) {
    size_t size = 0;

    free(bench->text);
    CLEANUP(fclosep) FILE *out = open_memstream(&bench->text, &size);
    return capture_decode(bench->path, out, &bench->error);
}

static void frames_and_errors_are_recorded_with_their_chip_and_time(void **state) {
    Bench *bench = *state;
    Ports *ports = begin(bench, CAPTURE_SIZE_DEFAULT);
    uint8_t echo[8];
    Uart *uart;

    ports_wait(ports, 1500 * US_PER_MS);
    assert_int_equal(read_noop(bench), 0);
    assert_int_equal(ports->open_uart(ports, &(UartSettings){"/dev/ttyS1", 2000000}, NULL, &uart, NULL), 0);
    assert_int_equal(uart_write(uart, (const uint8_t[]){0xAA, 0xAA}, 2), 0);
    ports_wait(ports, 2 * US_PER_S);
    assert_int_equal(uart_read(uart, echo, sizeof(echo)), 2);
    assert_int_equal(uart_read(uart, echo, sizeof(echo)), 0);
    assert_int_equal(world_do(bench->world, "link spidev0.0 missing", NULL), 0);
    assert_true(read_noop(bench) < 0 && read_noop(bench) < 0);
    capture_free(bench->capture);

    const char *text = read_file(bench);
    assert_ptr_equal(strstr(text, "bmsd-capture 1\n# bmsd "), text);
    assert_non_null(strstr(text, " ml5236 0 spi 8101FFFF FFFF005E\n1.500"));
    assert_non_null(strstr(text, " tle9012 0 write AAAA\n2.000"));
    assert_non_null(strstr(text, " tle9012 0 read AAAA\n2.000"));
    assert_non_null(strstr(text, "\nend stopped\n"));
    assert_null(strstr(strstr(text, " ml5236 0 error ") + 16, "error"));

    assert_int_equal(decode(bench), 0);
    assert_non_null(strstr(bench->text, " ml5236  read NOOP=00\n"));
    assert_non_null(strstr(bench->text, " ml5236  port 0 failed: "));
}

static void the_file_keeps_to_its_size(void **state) {
    Bench *bench = *state;
    struct stat status;

    begin(bench, CAPTURE_SIZE_MIN);
    for (unsigned i = 0; i < 1000; i++)
        assert_int_equal(read_noop(bench), 0);
    capture_free(bench->capture);

    assert_int_equal(stat(bench->path, &status), 0);
    assert_in_range(status.st_size, CAPTURE_SIZE_MIN - 128, CAPTURE_SIZE_MIN);
    assert_int_equal(decode(bench), 0);
    assert_non_null(strstr(bench->text, "read NOOP=00\n# the capture reached its size limit here\n"));
}

/* Puts a pipe in the file's place. Nobody reads it, so the writer stalls however slowly the frames come. */
static int stall_file(Bench *bench) {
    char target[32];
    int ends[2];

    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    close(ends[1]);
    snprintf(target, sizeof(target), "/proc/self/fd/%d", ends[0]);
    assert_int_equal(unlink(bench->path), 0);
    assert_int_equal(symlink(target, bench->path), 0);
    return ends[0];
}

static void every_frame_of_a_flood_is_whole_or_counted_as_lost(void **state) {
    Bench *bench = *state;
    uint8_t tx[CAPTURE_FRAME_MAX] = {0x81, 0x01};
    uint8_t rx[sizeof(tx)];
    unsigned n_kept = 0;
    unsigned n_lost = 0;
    char *rest = NULL;
    int stalled = stall_file(bench);

    begin(bench, CAPTURE_SIZE_DEFAULT);
    for (unsigned i = 0; i < 500; i++)
        assert_int_equal(spi_transfer(bench->spi, tx, rx, 4 + i * 997 % 4000), 0);
    assert_true(fcntl(stalled, F_SETPIPE_SZ, 1 << 20) > 0); /* room for all that the ring holds */
    capture_free(bench->capture);

    assert_int_equal(decode(bench), 0);
    close(stalled);
    for (char *line = strtok_r(bench->text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        if (*line == '#') {
            n_lost += strtoul(line + 1, NULL, 10);
        } else {
            assert_non_null(strstr(line, "read"));
            n_kept += strcmp(strstr(line, "read"), "read NOOP=00") == 0;
        }
    }
    assert_true(n_kept > 0 && n_lost > 0);
    assert_int_equal(n_kept + n_lost, 500);
}

static void a_transfer_that_is_too_long_is_recorded_as_its_error(void **state) {
    Bench *bench = *state;
    uint8_t frame[CAPTURE_FRAME_MAX + 1] = {0x81, 0x01};

    begin(bench, CAPTURE_SIZE_DEFAULT);
    assert_int_equal(spi_transfer(bench->spi, frame, frame, sizeof(frame)), -EMSGSIZE);
    capture_free(bench->capture);

    assert_int_equal(decode(bench), 0);
    assert_non_null(strstr(bench->text, " ml5236  port 0 failed: Message too long\n"));
}

static void a_file_that_is_no_capture_is_not_overwritten(void **state) {
    Bench *bench = *state;

    write_file(bench, "[pack]\n");
    assert_int_equal(
        capture_new(&bench->capture, bench->path, CAPTURE_SIZE_DEFAULT, bench->config, bench->ports, NULL),
        -EEXIST);
    assert_string_equal(read_file(bench), "[pack]\n");
    assert_int_equal(
        capture_new(&bench->capture, "/dev/full", CAPTURE_SIZE_DEFAULT, bench->config, bench->ports, NULL),
        -ENOSPC);

    write_file(bench, "bmsd-capture 1\nend full\n");
    begin(bench, CAPTURE_SIZE_DEFAULT);
    capture_free(bench->capture);
}

static void a_capture_that_was_mailed_or_cut_short_still_decodes(void **state) {
    Bench *bench = *state;

    write_file(bench,
               "\xEF\xBB\xBF"
               "bmsd-capture 1\r\n\r\n  0.25\tml5236 0 spi 920315 ffffff # on\r\n0.5 ml5236 0 spi 92001C FF");
    assert_int_equal(decode(bench), 0);
    assert_string_equal(bench->text,
                        "   0.250000 ml5236  write FET=03 (CF DF)\n# the capture is cut short in line "
                        "4: MISO is not as many bytes in hexadecimal as MOSI\n");
}

static void a_bad_file_is_refused_with_its_line(void **state) {
    static const char *const cases[][2] = {
        {"", "it is empty"},
        {"[pack]\n", ":1: this is no capture"},
        {"bmsd-capture 2\n", ":1: the capture is in format 2"},
        {"bmsd-capture 1\n0 ml9999 0 spi 00 00\nend full\n", ":2: this build knows no chip 'ml9999'"},
        {"bmsd-capture 1\nnan ml5236 0 spi 00 00\nend full\n", ":2: expected seconds"},
        {"bmsd-capture 1\n0 ml5236 9 spi 00 00\nend full\n", ":2: the port must be"},
        {"bmsd-capture 1\n0 ml5236 0 spi 0G 00\nend full\n", ":2: expected 1 to 4096 bytes"},
        {"bmsd-capture 1\n0 ml5236 0 spi 00\nend full\n", ":2: expected 'spi MOSI MISO'"},
    };
    Bench *bench = *state;

    for (size_t i = 0; i < ELEMENTSOF(cases); i++) {
        write_file(bench, cases[i][0]);
        assert_int_equal(decode(bench), -EINVAL);
        assert_non_null(strstr(bench->error.text, cases[i][1]));
    }
    assert_true(capture_decode("/dev/zero", stdout, NULL) < 0);
}

static void every_decoder_takes_any_frame(void **state) {
    Bench *bench = *state;
    FILE *file = fopen(bench->path, "we");
    Random random = {1};

    fputs("bmsd-capture 1\n", file);
    for (unsigned i = 0; i < 20000; i++) {
        const MonitorConfig *monitor =
            &bench->config->monitors[random_below(&random, bench->config->n_monitors)];
        RecordKind kind = random_below(&random, RECORD_ERROR);
        unsigned size = 1 + random_below(&random, 24);

        fprintf(file, "%u %s %u %s", i, monitor->section->name, random_below(&random, CAPTURE_PORTS_MAX),
                record_kind_name(kind));
        for (unsigned at = 0; at < (kind == RECORD_SPI ? 2 * size : size); at++)
            fprintf(file, at % size ? "%02X" : " %02X", random_below(&random, at % 2 ? 24 : 256));
        fputc('\n', file);
    }
    fclose(file);
    assert_int_equal(decode(bench), 0);
    assert_non_null(strstr(bench->text, "# the capture has no end"));
}

#define BENCH_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest all[] = {
        BENCH_TEST(frames_and_errors_are_recorded_with_their_chip_and_time),
        BENCH_TEST(the_file_keeps_to_its_size),
        BENCH_TEST(every_frame_of_a_flood_is_whole_or_counted_as_lost),
        BENCH_TEST(a_transfer_that_is_too_long_is_recorded_as_its_error),
        BENCH_TEST(a_file_that_is_no_capture_is_not_overwritten),
        BENCH_TEST(a_capture_that_was_mailed_or_cut_short_still_decodes),
        BENCH_TEST(a_bad_file_is_refused_with_its_line),
        BENCH_TEST(every_decoder_takes_any_frame),
    };
    return cmocka_run_group_tests(all, NULL, NULL);
}
