/* Captures current and voltage in fast continuous mode, while the cycles go on taking the latest sample.
 *
 * The FIFOs stay in step because each is read only for samples that even the slowest chip has converted by
 * then. Reading a sample removes it, so a damaged reply cannot be asked for again: its rows stay empty. */

#include "chips/ltc2949/driver.h"

#define DURATION_DEFAULT_S 1.0
#define DURATION_MIN_S 0.001
#define DURATION_MAX_S 5.0 /* the fastest chip is then 680 samples ahead, and a FIFO holds 1000 */

static FastLane first_lane(const Ltc2949 *driver) {
    return driver->settings->channels == LTC2949_SINGLE ? FAST_I2 : FAST_I1;
}

static int give_up(Ltc2949 *driver, const char *cause) {
    monitor_finish_job(driver->monitor, OUTCOME_FAILED, "%s after %u samples", cause,
                       driver->operation.waveform.done);
    return ltc2949_end_operation(driver);
}

static void print_row(Ltc2949 *driver, size_t row) {
    Waveform *waveform = &driver->operation.waveform;
    double time_s = seconds_from_us((int64_t)waveform->done * FAST_SAMPLE_US);
    int16_t codes[FAST_LANES] = {0};
    bool good = !waveform->damaged;

    for (unsigned lane = first_lane(driver); lane <= FAST_BAT; lane++) {
        const uint8_t *bytes = waveform->batch[lane] + row * FIFO_SAMPLE_SIZE;
        codes[lane] = (int16_t)ltc2949_get(bytes, 2);
        good &= bytes[2] == TAG_OK;
    }
    if (good) {
        Sample sample = ltc2949_make_sample(driver, waveform->signs, codes);
        monitor_print(driver->monitor, "%.6f,%.3f,%.3f\n", time_s, sample.current_a, sample.pack_v);
    } else {
        monitor_print(driver->monitor, "%.6f,,\n", time_s);
        waveform->lost++;
    }
    waveform->done++;
}

static int drain(Ltc2949 *driver) {
    Waveform *waveform = &driver->operation.waveform;
    int64_t ready_us =
        waveform->start_us + FAST_RESULT_US + (int64_t)(waveform->done + WAVEFORM_BATCH) * FAST_SAMPLE_MAX_US;
    int64_t wait_us = ready_us - ltc2949_now_us(driver);
    unsigned lane = first_lane(driver) + driver->side.index;
    uint8_t *batch = waveform->batch[lane];

    if (driver->starts != waveform->starts)
        return give_up(driver, "the chip was restarted");
    if (wait_us > 0)
        return ltc2949_again(driver, wait_us);

    /* A chip that did not answer did not hear the command either, so its FIFO is untouched. */
    int r = ltc2949_link_read(&driver->link, REG_FIFOI1 + lane, batch, sizeof(waveform->batch[lane]));
    if (r < 0 && r != -EBADMSG)
        return r;
    waveform->damaged |= r < 0;
    for (size_t row = 0; row < WAVEFORM_BATCH && r >= 0; row++)
        if (batch[row * FIFO_SAMPLE_SIZE + 2] == TAG_WROVR)
            return give_up(driver, "a FIFO overflowed");
    if (lane < FAST_BAT) {
        driver->side.index++;
        return ltc2949_then(driver, drain, 0);
    }

    for (size_t row = 0; row < WAVEFORM_BATCH && waveform->done < waveform->wanted; row++)
        print_row(driver, row);
    waveform->damaged = false;
    driver->side.index = 0;
    if (waveform->done < waveform->wanted)
        return ltc2949_then(driver, drain, 0);
    monitor_finish_job(driver->monitor, OUTCOME_DONE, "%u samples, %u of them lost on the link",
                       waveform->done, waveform->lost);
    return ltc2949_end_operation(driver);
}

/* It is the rising edge of FACONV that empties the FIFOs. With two shunts that breaks off a slow result, so
 * the meter has to bridge a gap, and one capture must not follow another before a result has come. */
static int start(Ltc2949 *driver) {
    uint8_t stopped = driver->setup.factrl & (uint8_t)~FACTRL_FACONV;
    bool starts = driver->factrl == stopped;

    if (driver->factrl == driver->setup.factrl && !driver->meter.continuous)
        return ltc2949_again(driver, POLL_US);

    int r = ltc2949_set_factrl(driver, starts ? stopped | FACTRL_FACONV : stopped);

    if (r <= 0 || !starts)
        return r < 0 ? r : ltc2949_again(driver, FAST_RESULT_US);
    if (stopped & FACTRL_FACH1)
        ltc2949_expect_results(driver, driver->factrl_us);
    driver->operation.waveform.start_us = driver->factrl_us;
    driver->operation.waveform.starts = driver->starts;
    monitor_print(driver->monitor, "time_s,current_a,voltage_v\n");
    return ltc2949_then(driver, drain, 0);
}

int ltc2949_capture_waveform(Ltc2949 *driver) {
    const char *argument = driver->monitor->job->argument;
    double duration_s = DURATION_DEFAULT_S;

    if (argument[0] && (unit_parse(argument, UNIT_SECOND, &duration_s, NULL) < 0 ||
                        duration_s < DURATION_MIN_S || duration_s > DURATION_MAX_S)) {
        monitor_finish_job(driver->monitor, OUTCOME_INVALID, "give a time from 1 ms to 5 s, such as 500ms");
        return ltc2949_end_operation(driver);
    }
    driver->operation.waveform =
        (Waveform){.wanted = (unsigned)(us_from_seconds(duration_s) / FAST_SAMPLE_US) + 1};
    return ltc2949_then(driver, start, 0);
}
