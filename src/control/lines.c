#include "control/lines.h"

static int open_input(Ports *ports, const LineSettings *settings, bool *edge, Line **ret, Error *error) {
    return line_is_wired(settings) ? ports->open_input(ports, settings, edge, ret, error) : 0;
}

static int open_output(Ports *ports, const LineSettings *settings, Line **ret, Error *error) {
    return line_is_wired(settings) ? ports->open_output(ports, settings, ret, error) : 0;
}

int lines_open(Lines *lines, const Config *config, Ports *ports, Error *error) {
    int r = 0;

    *lines = (Lines){.config = config, .beat_us = TIME_NEVER};
    for (Contactor i = 0; i < CONTACTOR_COUNT && r >= 0; i++)
        r = open_output(ports, &config->contactors.coil[i], &lines->coil[i], error);
    for (Contactor i = 0; i < CONTACTOR_COUNT && r >= 0; i++)
        r = open_input(ports, &config->contactors.feedback[i], NULL, &lines->feedback[i], error);
    if (r >= 0)
        r = open_output(ports, &config->fets.charge, &lines->charge_fet, error);
    if (r >= 0)
        r = open_output(ports, &config->fets.discharge, &lines->discharge_fet, error);
    if (r >= 0)
        r = open_output(ports, &config->fets.precharge, &lines->precharge_fet, error);
    if (r >= 0)
        r = open_output(ports, &config->lines.cutoff, &lines->cutoff, error);
    if (r >= 0)
        r = open_output(ports, &config->lines.heartbeat, &lines->heartbeat, error);
    if (r >= 0)
        r = open_input(ports, &config->lines.interlock, &lines->edge, &lines->interlock, error);
    if (r >= 0)
        r = open_input(ports, &config->lines.emergency_stop, &lines->edge, &lines->emergency_stop, error);
    return r;
}

static bool read_line(Line *line, const LineSettings *settings, bool harmless, const char **lost) {
    int level = line ? line_get(line) : harmless;

    if (level >= 0)
        return level;
    *lost = settings->name;
    return harmless;
}

void lines_read_safety(Lines *lines, InputLines *inputs) {
    const SafetyLineSettings *settings = &lines->config->lines;

    lines->edge = false;
    inputs->interlock_open = !read_line(lines->interlock, &settings->interlock, true, &inputs->lost);
    inputs->emergency_stop =
        read_line(lines->emergency_stop, &settings->emergency_stop, false, &inputs->lost);
}

/* No watchdog can be set shorter than this, since the heartbeat toggles once a cycle. */
static bool has_paused(const Lines *lines, int64_t now_us) {
    return lines->heartbeat && now_us - lines->beat_us >= 2 * pack_wait_period_us(&lines->config->pack);
}

void lines_read(Lines *lines, InputLines *inputs, int64_t now_us) {
    int64_t timeout_us = lines->config->lines.heartbeat_timeout_us;

    inputs->lost = TAKE(lines->lost_output);
    /* The watchdog has cut the coils' supply, and the next beat gives it back. */
    if (lines->heartbeat && timeout_us > 0 && now_us - lines->beat_us >= timeout_us)
        inputs->lost = "the heartbeat paused";
    inputs->paused = has_paused(lines, now_us);
    lines->beat_us = now_us;

    lines_read_safety(lines, inputs);
    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        inputs->feedback[i] =
            read_line(lines->feedback[i], &lines->config->contactors.feedback[i], false, &inputs->lost);
}

static void write_line(Lines *lines, Line *line, const LineSettings *settings, bool active) {
    if (line && line_set(line, active) < 0)
        lines->lost_output = settings->name;
}

void lines_write(Lines *lines, const OutputLines *outputs, int64_t now_us) {
    const Config *config = lines->config;

    /* The positive contactor first: it is the one that is built to break the current. A coil whose line was
     * lost has dropped out, and must not pull in again without a precharge. */
    for (int i = CONTACTOR_COUNT - 1; i >= 0; i--)
        write_line(lines, lines->coil[i], &config->contactors.coil[i],
                   outputs->coil[i] && !lines->lost_output);
    write_line(lines, lines->charge_fet, &config->fets.charge, outputs->charge_fet && !lines->lost_output);
    write_line(lines, lines->discharge_fet, &config->fets.discharge,
               outputs->discharge_fet && !lines->lost_output);
    write_line(lines, lines->precharge_fet, &config->fets.precharge,
               outputs->precharge_fet && !lines->lost_output);
    write_line(lines, lines->cutoff, &config->lines.cutoff, outputs->cutoff);
    /* The beat that ends a pause gives the switches their supply back, so the pack has to know of it first.
     */
    if (!has_paused(lines, now_us))
        write_line(lines, lines->heartbeat, &config->lines.heartbeat, outputs->heartbeat);
}
