/* The kernel's lines on an unreliable expander, which is linked here in libgpiod's place. */

#include "unit.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "port/gpio.h"
#include "port/linux-ports.h"

static struct Expander {
    int edge_fd; /* negative without an interrupt */
    bool level;
    unsigned n_wrong_reads;
    unsigned n_lost_writes;
} expander;

static const LineSettings pin = {.name = "gpiochip0:3", .chip = "gpiochip0", .offset = 3};

int gpio_chip_open(GpioChip **ret, const char *path UNUSED) {
    *ret = (GpioChip *)&expander;
    return 0;
}

void gpio_chip_close(GpioChip *chip UNUSED) {
}

bool gpio_chip_has_label(GpioChip *chip UNUSED, const char *label UNUSED) {
    return false;
}

unsigned gpio_chip_count_lines(GpioChip *chip UNUSED) {
    return 8;
}

bool gpio_chip_line_has_name(GpioChip *chip UNUSED, unsigned offset UNUSED, const char *name UNUSED) {
    return false;
}

int gpio_request(GpioRequest **ret, GpioChip *chip, unsigned offset UNUSED,
                 const LineSettings *settings UNUSED, GpioUse use) {
    if (use == GPIO_INPUT_WITH_EDGES && expander.edge_fd < 0)
        return -ENXIO;
    *ret = (GpioRequest *)chip;
    return 0;
}

void gpio_release(GpioRequest *request UNUSED) {
}

int gpio_edge_fd(GpioRequest *request UNUSED) {
    return expander.edge_fd;
}

static bool use_up(unsigned *count) {
    return *count > 0 && (*count)--;
}

int gpio_get(GpioRequest *request UNUSED) {
    return expander.level != use_up(&expander.n_wrong_reads);
}

int gpio_set(GpioRequest *request UNUSED, bool active) {
    if (!use_up(&expander.n_lost_writes))
        expander.level = active;
    return 0;
}

static Ports *ports_with(int edge_fd) {
    Ports *ports;
    Error error;

    expander = (struct Expander){.edge_fd = edge_fd};
    assert_int_equal(linux_ports_new(&ports, NULL, &error), 0);
    return ports;
}

/* Opens an input that reads 0, and checks what is logged. */
static Line *open_input(Ports *ports, bool *ready, bool polled) {
    CLEANUP(fclosep) FILE *log = tmpfile();
    CLEANUP(closep) int own_stderr = dup(STDERR_FILENO);
    char text[256] = "";
    Error error;
    Line *line;

    dup2(fileno(log), STDERR_FILENO);
    int r = ports->open_input(ports, &pin, ready, &line, &error);
    dup2(own_stderr, STDERR_FILENO);

    assert_int_equal(r, 0);
    assert_true(pread(fileno(log), text, sizeof(text) - 1, 0) >= 0);
    assert_int_equal(strstr(text, "gpiochip0:3 has no interrupt, so it is polled") != NULL, polled);
    assert_int_equal(line_get(line), 0);
    return line;
}

static void wait_until_ready(Ports *ports, bool *ready) {
    ports_wait(ports, clock_monotonic_us() + 10 * US_PER_S);
    assert_true(*ready);
    *ready = false;
}

TEST(a_lost_write_is_repeated) {
    CLEANUP(ports_freep) Ports *ports = ports_with(-1);
    Error error;
    Line *line;

    assert_int_equal(ports->open_output(ports, &pin, &line, &error), 0);
    for (int active = 1; active >= 0; active--) {
        expander.n_lost_writes = 1;
        assert_int_equal(line_set(line, active), 0);
        assert_int_equal(expander.level, !active);
        assert_int_equal(line_set(line, active), 0);
        assert_int_equal(expander.level, active);
    }
}

TEST(a_polled_input_ignores_spikes_and_wakes_the_caller_for_a_change_that_lasts) {
    CLEANUP(ports_freep) Ports *ports = ports_with(-1);
    bool ready = false;
    Line *line = open_input(ports, &ready, true);

    for (int i = 0; i < 3; i++) {
        expander.level = true;
        assert_int_equal(line_get(line), 0);
        expander.level = false;
        wait_until_ready(ports, &ready);
        assert_int_equal(line_get(line), 0);
    }

    expander.level = true;
    assert_int_equal(line_get(line), 0);
    wait_until_ready(ports, &ready);
    assert_int_equal(line_get(line), 1);
}

TEST(other_inputs_ignore_one_wrong_reading_and_follow_a_change_at_once) {
    CLEANUP(closep) int edge_fd = eventfd(0, EFD_CLOEXEC);

    for (int watched = 0; watched <= 1; watched++) {
        CLEANUP(ports_freep) Ports *ports = ports_with(watched ? edge_fd : -1);
        bool ready = false;
        Line *line = open_input(ports, watched ? &ready : NULL, false);

        expander.n_wrong_reads = 1;
        assert_int_equal(line_get(line), 0);
        expander.level = true;
        assert_int_equal(line_get(line), 1);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lost_write_is_repeated),
        cmocka_unit_test(a_polled_input_ignores_spikes_and_wakes_the_caller_for_a_change_that_lasts),
        cmocka_unit_test(other_inputs_ignore_one_wrong_reading_and_follow_a_change_at_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
