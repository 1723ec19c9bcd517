/* The board's EEPROM, which the chip reads and writes whole, and only in STANDBY. Of all that it holds the
 * driver keeps the gains; the rest is written again from the pack's file. */

#include <string.h>

#include "chips/ltc2949/driver.h"

#define EEPROM_TIMEOUT_US (2 * US_PER_S)
#define GAIN_MIN 0.5
#define GAIN_MAX 2.0

static const uint8_t saving[] = {EEPROM_INIT, EEPROM_CHECK, EEPROM_SAVE, 0};
static const uint8_t restoring[] = {EEPROM_CHECK, EEPROM_RESTORE, 0};

static Stage give_command;

static int conclude(Ltc2949 *driver, bool succeeded) {
    driver->operation.succeeded = succeeded;
    driver->gains_restored = true;
    if (succeeded || (driver->operation.eeprom_restores && driver->settings->gains == LTC2949_GAINS_EEPROM))
        ltc2949_set_finding(driver, TROUBLE_EEPROM, !succeeded);
    return ltc2949_then(driver, driver->core.after, 0);
}

static int adopt_gains(Ltc2949 *driver) {
    uint8_t rows[2 * ROW_SIZE];
    int r = ltc2949_link_read(&driver->link, REG_RS1GC, rows, sizeof(rows));

    if (r < 0)
        return r;
    for (unsigned i = 0; i < LTC2949_GAIN_COUNT; i++) {
        double gain = ltc2949_get_float24(rows + ltc2949_gains[i].address - REG_RS1GC);
        if (gain < GAIN_MIN || gain > GAIN_MAX)
            return conclude(driver, false);
    }
    for (unsigned i = 0; i < LTC2949_GAIN_COUNT; i++)
        memcpy(driver->setup.image + ltc2949_gains[i].address, rows + ltc2949_gains[i].address - REG_RS1GC,
               FLOAT24_SIZE);
    return conclude(driver, true);
}

/* A restore brings back the alerts and faults of the day it was saved, which are no news. */
static int drop_alerts(Ltc2949 *driver) {
    static const uint8_t zeros[STATUS_SIZE] = {0};
    int r = ltc2949_link_lock(&driver->link);

    if (r == 0)
        return ltc2949_keep_polling(driver, EEPROM_TIMEOUT_US, TROUBLE_LOCK);
    if (r > 0)
        r = ltc2949_link_set(&driver->link, REG_STATUS, zeros, sizeof(zeros));
    if (r >= 0)
        r = ltc2949_link_set(&driver->link, REG_EXTFAULTS, zeros, 2);
    if (r >= 0)
        r = ltc2949_link_unlock(&driver->link);
    return r < 0 ? r : ltc2949_then(driver, adopt_gains, 0);
}

/* Reads the byte before EEPROMCTRL too: alone, a running INIT looks like a chip that is booting. */
static int read_control(Ltc2949 *driver) {
    uint8_t bytes[2];
    int r = ltc2949_link_read(&driver->link, REG_EEPROMCTRL - 1, bytes, sizeof(bytes));

    return r < 0 ? r : bytes[1];
}

static const uint8_t *next_command(const Ltc2949 *driver) {
    return (driver->operation.eeprom_restores ? restoring : saving) + driver->core.index;
}

static int await_result(Ltc2949 *driver) {
    const uint8_t *command = next_command(driver);
    int control = read_control(driver);

    if (control < 0)
        return control;
    if (control & EEPROM_COMMANDS)
        return ltc2949_keep_polling(driver, EEPROM_TIMEOUT_US, TROUBLE_COMMAND);
    if (control != command[0] << EEPROM_RESULT_SHIFT)
        return conclude(driver, false);

    driver->core.index++;
    if (command[1])
        return ltc2949_then(driver, give_command, 0);
    return driver->operation.eeprom_restores ? ltc2949_then(driver, drop_alerts, 0) : conclude(driver, true);
}

static int give_command(Ltc2949 *driver) {
    uint8_t command = *next_command(driver);
    int r = read_control(driver);

    if (r >= 0 && !(r & EEPROM_COMMANDS)) {
        r = ltc2949_link_set_byte(&driver->link, REG_EEPROMCTRL, 0);
        if (r >= 0)
            r = ltc2949_link_write_byte(&driver->link, REG_EEPROMCTRL, command);
        if (r >= 0)
            r = read_control(driver);
    }
    if (r < 0)
        return r;
    if (r != command && r != command << EEPROM_RESULT_SHIFT)
        return ltc2949_keep_polling(driver, EEPROM_TIMEOUT_US, TROUBLE_COMMAND);
    return ltc2949_then(driver, await_result, POLL_US);
}

static int begin(Ltc2949 *driver, bool restores) {
    driver->operation.eeprom_restores = restores;
    driver->core.index = 0;
    return ltc2949_then(driver, give_command, 0);
}

int ltc2949_save_eeprom(Ltc2949 *driver) {
    return begin(driver, false);
}

int ltc2949_restore_eeprom(Ltc2949 *driver) {
    return begin(driver, true);
}
