/* The test plays the simulator, on real sockets and a real pseudo-terminal. */

#include "unit.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <termios.h>

#include "base/duration.h"
#include "port/linux-ports.h"

#define PATIENCE_MS 20000
#define RIG_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

/* Lets the ports run until `condition` holds. */
#define eventually(ports, condition)                              \
    do {                                                          \
        unsigned waited_ms = 0;                                   \
        while (!(condition)) {                                    \
            assert_true(waited_ms++ < PATIENCE_MS);               \
            ports_wait((ports), ports_now_us(ports) + US_PER_MS); \
        }                                                         \
    } while (0)

static const SpiSettings spi_settings = {.device = "/dev/spidev0.0", .speed_hz = 1000000};
/* The highest rate that qemu-user passes on. The system tests and the virtual machine use 2 Mbit/s. */
#define BAUD 460800U

static const UartSettings uart_settings = {.device = "/dev/ttyS1", .baud = BAUD};
static const LineSettings line_settings = {.name = "gpiochip0:17", .chip = "gpiochip0", .offset = 17};

typedef struct Rig {
    char dir[32];
    char endpoint[64];
    Ports *ports;
} Rig;

static int set_up(void **state) {
    Rig *rig = *state = calloc(1, sizeof(*rig));

    snprintf(rig->dir, sizeof(rig->dir), "/tmp/bmsd-ports-XXXXXX");
    return mkdtemp(rig->dir) ? linux_ports_new(&rig->ports, rig->dir, NULL) : -1;
}

static int tear_down(void **state) {
    CLEANUP(freep) Rig *rig = *state;

    ports_freep(&rig->ports);
    unlink(rig->endpoint);
    return rmdir(rig->dir);
}

static const char *claim_endpoint(Rig *rig, const char *name) {
    snprintf(rig->endpoint, sizeof(rig->endpoint), "%s/%s", rig->dir, name);
    unlink(rig->endpoint);
    return rig->endpoint;
}

static int listen_at(Rig *rig, const char *name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);

    snprintf(address.sun_path, sizeof(address.sun_path), "%s", claim_endpoint(rig, name));
    assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
    assert_int_equal(listen(fd, 4), 0);
    return fd;
}

static int readable(int fd) {
    assert_int_equal(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, PATIENCE_MS), 1);
    return fd;
}

static int accept_from(int listener) {
    return accept(readable(listener), NULL, NULL);
}

static void say(int fd, const char *text) {
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
}

static void hear(int fd, const char *expected) {
    char text[64] = "";

    assert_true(read(readable(fd), text, sizeof(text) - 1) >= 0);
    assert_string_equal(text, expected);
}

static int open_terminal(void) {
    int master = posix_openpt(O_RDWR | O_NOCTTY);

    assert_int_equal(unlockpt(master), 0);
    return master;
}

static int offer_terminal(Rig *rig) {
    int master = open_terminal();

    assert_int_equal(symlink(ptsname(master), claim_endpoint(rig, "ttyS1")), 0);
    return master;
}

/* Answers each frame with its bytes plus one, until the frame "end". */
static void *serve_spi(void *argument) {
    CLEANUP(closep) int fd = *(int *)argument;
    char frame[16];

    for (ssize_t size; (size = recv(fd, frame, sizeof(frame), 0)) > 0 && memcmp(frame, "end", 3) != 0;) {
        for (ssize_t i = 0; i < size; i++)
            frame[i]++;
        send(fd, frame, (size_t)size, MSG_NOSIGNAL);
    }
    return NULL;
}

static int transfer(Spi *spi, const char *frame, char answer[static 4]) {
    answer[3] = '\0';
    return spi_transfer(spi, (const uint8_t *)frame, (uint8_t *)answer, 3);
}

static void spi_follows_a_simulator_that_comes_and_goes(void **state) {
    Rig *rig = *state;
    char answer[4];
    Spi *spi = NULL;

    assert_int_equal(rig->ports->open_spi(rig->ports, &spi_settings, &spi, NULL), 0);
    for (int life = 0; life < 2; life++) {
        assert_true(transfer(spi, "abc", answer) < 0);

        CLEANUP(closep) int listener = listen_at(rig, "spidev0.0");
        int fd = accept_from(listener);
        pthread_t server;
        assert_int_equal(pthread_create(&server, NULL, serve_spi, &fd), 0);
        eventually(rig->ports, transfer(spi, "abc", answer) == 0);
        assert_string_equal(answer, "bcd");

        unlink(rig->endpoint);
        eventually(rig->ports, transfer(spi, "end", answer) == -ENODEV);
        pthread_join(server, NULL);
    }
}

static void a_late_spi_answer_is_never_taken_for_the_next_frame(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int listener = listen_at(rig, "spidev0.0");
    char answer[4];
    pthread_t server;
    Spi *spi = NULL;

    assert_int_equal(rig->ports->open_spi(rig->ports, &spi_settings, &spi, NULL), 0);
    int fd = accept_from(listener);
    assert_int_equal(transfer(spi, "old", answer), -ETIMEDOUT);
    assert_int_equal(transfer(spi, "xyz", answer), -ETIMEDOUT);
    hear(fd, "old");
    assert_int_equal(recv(fd, answer, sizeof(answer), MSG_DONTWAIT), -1);

    say(fd, "pme");
    assert_int_equal(pthread_create(&server, NULL, serve_spi, &fd), 0);
    eventually(rig->ports, transfer(spi, "123", answer) == 0);
    assert_string_equal(answer, "234");
    ports_free(TAKE(rig->ports));
    pthread_join(server, NULL);
}

static void a_uart_carries_every_byte_unchanged_in_short_reads(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int master = offer_terminal(rig);
    uint8_t all[256], got[256];
    struct termios settings;
    bool ready = false;
    Uart *uart = NULL;

    for (size_t i = 0; i < sizeof(all); i++)
        all[i] = (uint8_t)i;
    assert_int_equal(rig->ports->open_uart(rig->ports, &uart_settings, &ready, &uart, NULL), 0);
    assert_int_equal(tcgetattr(master, &settings), 0);
    assert_int_equal(cfgetospeed(&settings), B460800);
    assert_int_equal(uart_read(uart, got, sizeof(got)), 0);

    assert_int_equal(uart_write(uart, all, sizeof(all)), 0);
    for (size_t n = 0; n < sizeof(got); n++)
        assert_int_equal(read(readable(master), &got[n], 1), 1);
    assert_memory_equal(got, all, sizeof(all));

    for (size_t n = 0; n < sizeof(all); n++) {
        ready = false;
        assert_int_equal(write(master, &all[n], 1), 1);
        eventually(rig->ports, ready && uart_read(uart, got, sizeof(got)) == 1);
        assert_int_equal(got[0], all[n]);
    }
}

static void a_uart_that_nobody_reads_fails_without_blocking(void **state) {
    Rig *rig = *state;
    UNUSED CLEANUP(closep) int master = offer_terminal(rig);
    static const uint8_t frame[200];
    Uart *uart = NULL;
    int r = rig->ports->open_uart(rig->ports, &uart_settings, NULL, &uart, NULL);

    for (unsigned i = 0; r == 0 && i < 100000; i++)
        r = uart_write(uart, frame, sizeof(frame));
    assert_int_equal(r, -ENOBUFS);
}

static void a_replugged_uart_is_reopened(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int master = offer_terminal(rig);
    bool ready = false;
    Uart *uart = NULL;
    uint8_t byte;

    assert_int_equal(rig->ports->open_uart(rig->ports, &uart_settings, &ready, &uart, NULL), 0);
    close(master);
    eventually(rig->ports, ready);
    assert_true(uart_read(uart, &byte, 1) < 0);

    master = offer_terminal(rig);
    eventually(rig->ports, uart_write(uart, (const uint8_t *)"hi", 2) == 0);
    hear(master, "hi");
    ready = false;
    say(master, "!");
    eventually(rig->ports, ready && uart_read(uart, &byte, 1) == 1);
}

static void a_link_left_behind_never_leads_to_a_strangers_terminal(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int stranger = -1;
    Uart *uart = NULL;

    /* The link has to be older than the terminal, so it goes by way of a second one. */
    char hop[64];
    snprintf(hop, sizeof(hop), "%s/hop", rig->dir);
    assert_int_equal(symlink(hop, claim_endpoint(rig, "ttyS1")), 0);
    poll(NULL, 0, 30);
    stranger = open_terminal();
    assert_int_equal(symlink(ptsname(stranger), hop), 0);

    assert_int_equal(rig->ports->open_uart(rig->ports, &uart_settings, NULL, &uart, NULL), 0);
    assert_int_equal(uart_write(uart, (const uint8_t *)"x", 1), -ENODEV);
    unlink(hop);
}

static void a_second_daemon_cannot_have_the_uart(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int master = offer_terminal(rig);
    CLEANUP(ports_freep) Ports *second = NULL;
    Uart *uart = NULL;
    Error error;

    assert_int_equal(linux_ports_new(&second, NULL, NULL), 0);
    assert_int_equal(rig->ports->open_uart(rig->ports, &uart_settings, NULL, &uart, NULL), 0);
    assert_int_equal(second->open_uart(second, &(UartSettings){ptsname(master), BAUD}, NULL, &uart, &error),
                     -EBUSY);
    assert_non_null(strstr(error.text, "stop the other program"));
}

static void an_input_follows_its_level_and_fails_when_it_is_gone(void **state) {
    Rig *rig = *state;
    bool ready = false;
    Line *line = NULL;

    assert_int_equal(rig->ports->open_input(rig->ports, &line_settings, &ready, &line, NULL), 0);
    CLEANUP(closep) int listener = listen_at(rig, "gpio");
    int fd = accept_from(listener);
    hear(fd, "input gpiochip0:17");
    assert_true(line_get(line) < 0);

    say(fd, "1");
    eventually(rig->ports, ready);
    assert_int_equal(line_get(line), 1);
    for (int i = 0; i <= 16; i++)
        say(fd, i % 2 ? "1" : "0");
    assert_int_equal(line_get(line), 0);

    say(fd, "1");
    close(fd);
    assert_true(line_get(line) < 0);
}

static void a_lost_output_is_reported_even_if_it_is_back_at_once(void **state) {
    Rig *rig = *state;
    CLEANUP(closep) int listener = listen_at(rig, "gpio");
    Line *line = NULL;

    assert_int_equal(rig->ports->open_output(rig->ports, &line_settings, &line, NULL), 0);
    CLEANUP(closep) int fd = accept_from(listener);
    hear(fd, "output gpiochip0:17");
    assert_int_equal(line_set(line, true), 0);
    assert_int_equal(line_set(line, true), 0);
    assert_int_equal(line_set(line, false), 0);
    assert_int_equal(line_set(line, true), 0);
    hear(fd, "1");
    hear(fd, "0");
    hear(fd, "1");

    close(fd);
    ports_wait(rig->ports, 0);
    fd = accept_from(listener);
    hear(fd, "output gpiochip0:17");
    assert_true(line_set(line, true) < 0);
    eventually(rig->ports, line_set(line, true) == 0);
    hear(fd, "1");

    ports_free(TAKE(rig->ports));
    hear(fd, "");
}

static void a_wait_ends_at_its_deadline_or_at_a_watched_edge(void **state) {
    Ports *ports = ((Rig *)*state)->ports;
    CLEANUP(closep) int fd = eventfd(0, 0);
    bool ready = false;

    assert_int_equal(linux_ports_watch(ports, fd, &ready), 0);
    for (int i = 0; i < 3; i++) {
        int64_t deadline_us = ports_now_us(ports) + 2 * US_PER_MS;
        ports_wait(ports, deadline_us);
        assert_true(ports_now_us(ports) >= deadline_us);
        ports_wait(ports, deadline_us);
        assert_false(ready);

        eventfd_write(fd, 1);
        ports_wait(ports, TIME_NEVER);
        assert_true(ready);
        ready = false;
    }
}

static void a_missing_or_wrong_device_says_what_to_do(void **state) {
    Rig *rig = *state;
    CLEANUP(ports_freep) Ports *ports = NULL;
    const char *path = claim_endpoint(rig, "device");
    Spi *spi = NULL;
    Uart *uart = NULL;
    Line *line = NULL;
    Error error;

    assert_int_equal(linux_ports_new(&ports, NULL, NULL), 0);
    assert_int_equal(ports->open_spi(ports, &(SpiSettings){path, 0, 1000}, &spi, &error), -ENOENT);
    assert_non_null(strstr(error.text, "enable SPI"));
    assert_int_equal(ports->open_uart(ports, &(UartSettings){path, 1000000}, NULL, &uart, &error), -ENOENT);
    assert_non_null(strstr(error.text, "enable the UART"));
    assert_int_equal(ports->open_output(ports,
                                        &(LineSettings){.name = "gpiochip999:1", .chip = "gpiochip999"},
                                        &line, &error),
                     -ENOENT);
    assert_non_null(strstr(error.text, "gpioinfo"));

    close(creat(path, 0600));
    assert_true(ports->open_spi(ports, &(SpiSettings){path, 0, 1000}, &spi, &error) < 0);
    assert_non_null(strstr(error.text, "not an SPI device"));
    assert_true(ports->open_uart(ports, &(UartSettings){path, 1000000}, NULL, &uart, &error) < 0);
    assert_non_null(strstr(error.text, "not a working serial port"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RIG_TEST(spi_follows_a_simulator_that_comes_and_goes),
        RIG_TEST(a_late_spi_answer_is_never_taken_for_the_next_frame),
        RIG_TEST(a_uart_carries_every_byte_unchanged_in_short_reads),
        RIG_TEST(a_uart_that_nobody_reads_fails_without_blocking),
        RIG_TEST(a_replugged_uart_is_reopened),
        RIG_TEST(a_link_left_behind_never_leads_to_a_strangers_terminal),
        RIG_TEST(a_second_daemon_cannot_have_the_uart),
        RIG_TEST(an_input_follows_its_level_and_fails_when_it_is_gone),
        RIG_TEST(a_lost_output_is_reported_even_if_it_is_back_at_once),
        RIG_TEST(a_wait_ends_at_its_deadline_or_at_a_watched_edge),
        RIG_TEST(a_missing_or_wrong_device_says_what_to_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
