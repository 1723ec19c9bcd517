/* The core's states. It works in ticks, and only a tick carries out a command, grants the memory lock or
 * changes a register. While it measures, a tick comes 23 ms into each conversion cycle and publishes the
 * cycle before. */

#include <string.h>

#include "sim/chips/ltc2949/silicon.h"

#define BOOT_US 73000
#define STANDBY_TICK_US 17000
#define CYCLE_US 100000
#define PUBLISH_DELAY_US 23000
#define ACKNOWLEDGE_US 600000 /* the shortest that the datasheet allows */
#define SLEEP_DELAY_US 200000
#define RESET_UNLOCK_US 105000 /* these two are all that ADI's library waits */
#define RESET_SLEEP_US 19000
#define BROWNOUT_US 250000
#define SHUTDOWN_C 170.0
#define RESTART_C 150.0
#define SUPPLY_MIN_V 4.5
#define EEPROM_SIGNATURE_US 40000
#define EEPROM_SAVE_US 1100000
#define EEPROM_RESTORE_US 1250000

static void boot(Silicon *chip) {
    chip->state = CORE_BOOT;
    chip->map[OPCTRL] = SLEEP;
    chip->tick_us = chip->now_us + BOOT_US;
}

static void halt(Silicon *chip) {
    chip->state = CORE_SLEEP;
    chip->tick_us = chip->cycle_end_us = chip->sleep_us = chip->eeprom.done_us = TIME_NEVER;
    chip->overcurrent_us[0] = chip->overcurrent_us[1] = TIME_NEVER;
    silicon_stop_fast(chip);
}

void silicon_reset(Silicon *chip) {
    halt(chip);
    silicon_load_defaults(chip->map);
    silicon_adjust(chip);
    memset(chip->gpio, 0, sizeof(chip->gpio));
    memset(chip->unreported, 0, sizeof(chip->unreported));
    memset(chip->exceeded, 0, sizeof(chip->exceeded));
    chip->unreported_faults = 0;
    chip->slow = (SlowChannel){0};
    chip->fast.handshake = false;
    chip->fast.latest.lanes = 0;
    chip->fast.stopped_us = chip->fast.aux_used_us = chip->fast.both_shot_us = TIME_LONG_AGO;
    chip->gpio_written_us = chip->factrl_written_us = TIME_LONG_AGO;
    chip->reset_key_us = chip->sleep_ordered_us = TIME_NEVER;
    if (silicon_has(chip, DEFECT_SDA_LOW))
        chip->map[EXTFAULTS] = 0;
    boot(chip);
}

/* A falling edge of CSB. */
void silicon_select(Silicon *chip) {
    if (chip->state == CORE_SLEEP && !chip->overheated)
        boot(chip);
    if (chip->sleep_us != TIME_NEVER) {
        chip->sleep_ordered_us = chip->sleep_us - SLEEP_DELAY_US;
        chip->sleep_us = TIME_NEVER;
        if (!silicon_has(chip, DEFECT_SLEEP_KEPT))
            chip->map[OPCTRL] &= (uint8_t)~SLEEP;
    }
}

void silicon_write_opctrl(Silicon *chip, uint8_t value) {
    if (chip->map[OPCTRL] & (CLR | SSHOT | ADJUPD)) {
        VIOLATION(chip, "OPCTRL was written before its last command was done");
        return;
    }
    if (value & RST && chip->sleep_ordered_us - chip->reset_key_us >= RESET_UNLOCK_US &&
        chip->now_us - chip->sleep_ordered_us >= RESET_SLEEP_US) {
        silicon_reset(chip);
        return;
    }
    if (value & ADJUPD && (chip->map[OPCTRL] | value) & CONT) {
        VIOLATION(chip, "ADJUPD outside STANDBY");
        value &= (uint8_t)~ADJUPD;
    }
    if (value & (CONT | SSHOT))
        chip->map[WKUPACK] = 0;
    if (value & SLEEP)
        chip->sleep_us = chip->now_us + SLEEP_DELAY_US;
    if (chip->map[OPCTRL] & CONT && !(value & CONT))
        silicon_stop_fast(chip);
    chip->map[OPCTRL] = value & (uint8_t)~RST;
}

void silicon_write_eepromctrl(Silicon *chip, uint8_t value) {
    uint8_t command = value & EEPROM_COMMANDS;

    if (chip->map[EEPROMCTRL] & EEPROM_COMMANDS)
        VIOLATION(chip, "EEPROMCTRL was written before its last command was done");
    else if (command && (chip->state != CORE_STANDBY || chip->map[EEPROMCTRL] || command & (command - 1)))
        VIOLATION(chip, "an EEPROM command must come alone, in STANDBY, with the results cleared");
    else {
        chip->map[EEPROMCTRL] = value;
        if (command)
            chip->eeprom.done_us = chip->now_us + (command == SAVE      ? EEPROM_SAVE_US
                                                   : command == RESTORE ? EEPROM_RESTORE_US
                                                                        : EEPROM_SIGNATURE_US);
    }
}

static void finish_eeprom(Silicon *chip) {
    Eeprom *eeprom = &chip->eeprom;
    uint8_t command = chip->map[EEPROMCTRL] & EEPROM_COMMANDS;
    bool fitted = !silicon_has(chip, DEFECT_NO_EEPROM);

    eeprom->has_signature |= fitted && command == INIT;
    bool good = fitted && eeprom->has_signature && (command != RESTORE || eeprom->has_content);
    if (good && command == SAVE) {
        memcpy(eeprom->content, chip->map, MAP_SIZE);
        eeprom->has_content = true;
    }
    if (good && command == RESTORE) {
        memcpy(chip->map, eeprom->content, OPCTRL);
        memcpy(chip->map + PAGE1, eeprom->content + PAGE1, OPCTRL);
    }
    chip->map[EEPROMCTRL] = (uint8_t)(good ? command << 4 : 0);
    eeprom->done_us = TIME_NEVER;
}

static void start_cycle(Silicon *chip) {
    chip->state = CORE_MEASURE;
    chip->tick_us = chip->now_us + PUBLISH_DELAY_US;
    chip->cycle_end_us =
        chip->now_us + (int64_t)((double)(CYCLE_US + chip->damage.cycle_shift_us) / chip->oscillator);
    silicon_start_cycle(chip);
}

static void end_cycle(Silicon *chip) {
    uint8_t *opctrl = &chip->map[OPCTRL];

    silicon_end_cycle(chip, !chip->single_shot);
    if (chip->single_shot)
        *opctrl &= (uint8_t)~SSHOT;
    chip->single_shot = *opctrl & SSHOT;
    if (chip->single_shot) {
        *opctrl &= (uint8_t)~CONT;
        silicon_stop_fast(chip);
    }
    if (*opctrl & (CONT | SSHOT)) {
        start_cycle(chip);
        return;
    }
    chip->state = CORE_STANDBY;
    chip->cycle_end_us = TIME_NEVER;
    chip->tick_us = chip->now_us;
}

static void finish_boot(Silicon *chip) {
    chip->state = CORE_STANDBY;
    chip->booted_us = chip->ticked_us = chip->now_us;
    chip->tick_us = chip->now_us + STANDBY_TICK_US;
    chip->map[STATUS] |= UVLOA | PORA | UVLOD;
    chip->map[OPCTRL] = 0;
    chip->map[WKUPACK] = UINT8_MAX;
}

static void update_memory(Silicon *chip) {
    uint8_t *map = chip->map;

    silicon_publish(chip);
    for (unsigned i = 0; i < STATUS_REGISTERS; i++)
        map[STATUS + i] |= chip->unreported[i];
    memset(chip->unreported, 0, sizeof(chip->unreported));
    map[EXTFAULTS] |= chip->damage.extfaults;
    map[FAULTS] |= chip->damage.faults | chip->unreported_faults;
    chip->unreported_faults = 0;

    if (map[OPCTRL] & CLR) {
        silicon_clear_sums(map);
        memset(chip->slow.unbooked, 0, sizeof(chip->slow.unbooked));
    }
    map[OPCTRL] &= (uint8_t)~CLR;
    /* Given just after CONT was cleared, it waits for the last cycle's end. */
    if (map[OPCTRL] & ADJUPD && chip->state == CORE_STANDBY) {
        silicon_adjust(chip);
        map[OPCTRL] &= (uint8_t)~ADJUPD;
    }
    if (map[REGSCTRL] & MLK_REQUESTED && !silicon_has(chip, DEFECT_LOCK_STUCK))
        map[REGSCTRL] ^= MLK_REQUESTED | MLK_LOCKED;
}

static void tick_standby(Silicon *chip) {
    int64_t waited_us = chip->now_us - chip->booted_us;

    chip->tick_us = chip->now_us + STANDBY_TICK_US;
    if (chip->map[OPCTRL] & (CONT | SSHOT)) {
        chip->single_shot = chip->map[OPCTRL] & SSHOT;
        start_cycle(chip);
    } else if (chip->map[WKUPACK] && !silicon_has(chip, DEFECT_SDA_LOW)) {
        if (waited_us < ACKNOWLEDGE_US) {
            chip->map[WKUPACK] = (uint8_t)(UINT8_MAX - UINT8_MAX * waited_us / ACKNOWLEDGE_US);
            return;
        }
        halt(chip);
        chip->unannounced = true;
    }
}

static void tick(Silicon *chip) {
    if (chip->state == CORE_BOOT) {
        if (silicon_has(chip, DEFECT_NO_BOOT))
            boot(chip);
        else
            finish_boot(chip);
        return;
    }
    if (silicon_has(chip, DEFECT_BROWNOUT) && chip->now_us - chip->booted_us > BROWNOUT_US) {
        silicon_reset(chip);
        chip->unannounced = true;
        return;
    }

    chip->ticked_us = chip->now_us;
    if (chip->state == CORE_MEASURE && silicon_supply_v(chip) < SUPPLY_MIN_V)
        chip->unreported[0] |= UVLOA | ADCERR;
    if (!(chip->map[REGSCTRL] & MLK_LOCKED))
        update_memory(chip);
    if (chip->state == CORE_STANDBY) {
        tick_standby(chip);
        return;
    }
    chip->tick_us = TIME_NEVER;
    silicon_convert_slots(chip);
}

static void watch_die(Silicon *chip) {
    bool overheated = silicon_die_c(chip) > (chip->overheated ? RESTART_C : SHUTDOWN_C);

    if (overheated == chip->overheated)
        return;
    chip->overheated = overheated;
    chip->unannounced = true;
    silicon_reset(chip);
    chip->map[FAULTS] = TSD;
    if (overheated)
        halt(chip);
}

int64_t silicon_advance(Silicon *chip, int64_t now_us) {
    for (;;) {
        int64_t next_us =
            MIN(MIN(chip->tick_us, chip->cycle_end_us), MIN(chip->sleep_us, chip->eeprom.done_us));

        chip->now_us = MAX(chip->now_us, MIN(next_us, now_us));
        silicon_run_filters(chip);
        silicon_run_fast(chip);
        if (next_us > now_us) {
            if (!chip->overheated && fabs(chip->damage.die_rise_k) <= 0)
                return next_us;
            watch_die(chip);
            return MIN(next_us, chip->tick_us);
        }

        if (next_us == chip->sleep_us)
            halt(chip);
        else if (next_us == chip->eeprom.done_us)
            finish_eeprom(chip);
        else if (next_us == chip->cycle_end_us)
            end_cycle(chip);
        else
            tick(chip);
    }
}
