#include "sim/fmea/failure.h"

#include <stdarg.h>

#define CELL_ERROR_V 0.5
#define STACK_ERROR 0.1
#define OFFSET_PER_RATING 0.25
#define JOINT_DROP_V 0.2 /* at the rated current */

#define CHARGING (1U << HAZARD_OVERCHARGE | 1U << HAZARD_CHARGE_OVERLOAD | 1U << HAZARD_FROST)
#define DISCHARGING \
    (1U << HAZARD_OVERDISCHARGE | 1U << HAZARD_OVERLOAD | 1U << HAZARD_SHORT | 1U << HAZARD_HEAT)
#define CURRENTS (1U << HAZARD_OVERLOAD | 1U << HAZARD_CHARGE_OVERLOAD | 1U << HAZARD_SHORT)
#define VOLTAGES (1U << HAZARD_OVERCHARGE | 1U << HAZARD_OVERDISCHARGE)
#define TEMPERATURES (1U << HAZARD_HEAT | 1U << HAZARD_FROST)

#define NO_GAP ((Gap){0})

static PRINTF(5, 6) void add(Failures *list, Gap gap, const char *part, const char *name, const char *step,
                             ...) {
    va_list arguments;

    if (list->count == FAILURES_MAX)
        abort(); /* every chip and switch together have fewer */

    Failure *failure = &list->at[list->count++];
    *failure = (Failure){.name = name, .gap = gap};
    snprintf(failure->part, sizeof(failure->part), "%s", part);
    va_start(arguments, step);
    vsnprintf(failure->step, sizeof(failure->step), step, arguments);
    va_end(arguments);
}

static Gap gap_if(bool applies, unsigned hazards, const char *needs) {
    return applies ? (Gap){hazards, needs} : NO_GAP;
}

static Gap watchdog_gap(const World *pack) {
    return gap_if(!pack->heartbeat, CHARGING | DISCHARGING, "a watchdog relay on `lines.heartbeat`");
}

/* The cells' voltages give away that a large current flows, but neither its size nor a small one. */
static void add_current_sensor(Failures *list, const Config *config, const char *chip, const Hazard *frost) {
    unsigned trickle = is_load(config, frost->current_a) ? 0 : 1U << HAZARD_FROST;
    const struct {
        const char *step;
        const char *name;
        unsigned hides;
    } lies[] = {
        {"reversed", "the current reads reversed", trickle},
        {"zero", "the current reads zero", CURRENTS | trickle},
        {"half", "the current reads half", CURRENTS},
        {"stuck", "the current reading sticks", CURRENTS | trickle},
        {"unplugged", "the shunt is unplugged", CURRENTS | trickle},
    };
    bool alone = count_monitors(config, MONITOR_CURRENT) == 1;
    Gap gap = gap_if(alone, CURRENTS | trickle, "a second current sensor");
    double offset_a = OFFSET_PER_RATING * config->pack.discharge_current_a;

    for (size_t i = 0; i < ELEMENTSOF(lies); i++)
        add(list, gap_if(alone, lies[i].hides, gap.needs), chip, lies[i].name, "current-sensor %s %s", chip,
            lies[i].step);
    add(list, gap, chip, "the current reads too high", "current-sensor %s offset %gA", chip, offset_a);
    add(list, gap, chip, "the current reads too low", "current-sensor %s offset %gA", chip, -offset_a);
}

static void add_chip(Failures *list, const World *pack, const MonitorConfig *monitor, const Hazard *frost) {
    const char *chip = monitor->section->name;
    double source_v = pack->battery.source_v;

    if (monitor->abilities & MONITOR_CURRENT)
        add_current_sensor(list, &pack->config, chip, frost);
    if (monitor->abilities & MONITOR_CELLS) {
        Gap gap =
            gap_if(count_monitors(&pack->config, MONITOR_CELLS) == 1, VOLTAGES, "a second cell monitor");
        add(list, gap, chip, "a cell reads 0.5 V high", "skew %s cell %u %gV", chip, HAZARD_CELL,
            CELL_ERROR_V);
        add(list, gap, chip, "a cell reads 0.5 V low", "skew %s cell %u %gV", chip, HAZARD_CELL,
            -CELL_ERROR_V);
    }
    if (monitor->abilities & MONITOR_PACK_VOLTAGE)
        add(list, NO_GAP, chip, "the stack reads 10 % low", "skew %s stack %gV", chip,
            -STACK_ERROR * source_v);
    if ((monitor->abilities & MONITOR_LOAD_VOLTAGE) && pack->config.precharge.present)
        add(list, NO_GAP, chip, "the load side reads half the stack too high", "skew %s load %gV", chip,
            source_v / 2);
    if (monitor->node_cells.count > 1)
        add(list, NO_GAP, chip, "the chain breaks after node 1", "chip %s cut 1", chip);
    add(list, NO_GAP, chip, "it resets", "chip %s reset", chip);
}

static void add_wires(Failures *list, const Config *config) {
    add(list, NO_GAP, "sense wire", "it breaks", "wire %u open", HAZARD_CELL);
    add(list, NO_GAP, "joint", "it drops 0.2 V at the rated current", "joint %u %fOhm", HAZARD_CELL - 1,
        JOINT_DROP_V / config->pack.discharge_current_a);
    if (config->n_sensors > 0) {
        add(list, NO_GAP, "thermistor", "its wire breaks", "sensor 1 open");
        add(list, NO_GAP, "thermistor", "it is shorted", "sensor 1 short");
        add(list, gap_if(config->n_sensors == 1, TEMPERATURES, "a second thermistor"), "thermistor",
            "it comes off its cell", "sensor 1 rise 0K/s");
    }
    if (config->insulation.present) {
        add(list, NO_GAP, "insulation", "the positive pole touches the chassis", "insulation positive 1kOhm");
        add(list, NO_GAP, "insulation", "a measuring switch stays open", "insulation switch positive dead");
    }
}

static void add_contactor(Failures *list, const World *pack, Contactor contactor) {
    const char *name = contactor_name(contactor);
    bool alone = !pack->circuit.relays[CONTACTOR_NEGATIVE].fitted;
    char part[32];

    snprintf(part, sizeof(part), "%s contactor", name);
    add(list, gap_if(alone, CHARGING | DISCHARGING, "a second contactor on `contactors.negative`"), part,
        "it welds", "contactor %s weld", name);
    add(list, alone ? watchdog_gap(pack) : NO_GAP, part, "its coil driver shorts",
        "contactor %s driver-short", name);
    add(list, NO_GAP, part, "its coil breaks", "contactor %s stuck", name);
    if (pack->feedbacks[contactor]) {
        add(list, NO_GAP, part, "its feedback sticks closed", "contactor %s feedback closed", name);
        add(list, NO_GAP, part, "its feedback sticks open", "contactor %s feedback open", name);
    }
}

static void add_switches(Failures *list, const World *pack) {
    static const char protector[] = "a second protector that blows a fuse";
    const PrechargeSettings *precharge = &pack->config.precharge;
    double tries_s = precharge->tries * seconds_from_us(precharge->timeout_us + precharge->cool_down_us);

    for (Contactor i = 0; i < CONTACTOR_COUNT; i++)
        if (pack->circuit.relays[i].fitted)
            add_contactor(list, pack, i);
    if (pack->circuit.has_fets) {
        add(list, (Gap){CHARGING, protector}, "charge FET", "it fails shorted", "fet charge weld");
        add(list, NO_GAP, "charge FET", "its gate stays off", "fet charge stuck");
        add(list, (Gap){DISCHARGING, protector}, "discharge FET", "it fails shorted", "fet discharge weld");
        add(list, NO_GAP, "discharge FET", "its gate stays off", "fet discharge stuck");
    }
    if (pack->gates[FET_PRECHARGE]) {
        add(list, NO_GAP, "precharge FET", "it fails shorted", "fet precharge weld");
        add(list, NO_GAP, "precharge FET", "its gate stays off", "fet precharge stuck");
        list->at[list->count - 1].slow_s = tries_s;
    }
    if (precharge->present) {
        add(list, NO_GAP, "precharge resistor", "it burns out", "precharge open");
        list->at[list->count - 1].slow_s = tries_s;
    }
}

void failures_list(Failures *ret, const World *pack, const Hazard *frost) {
    ret->count = 0;
    add(ret, NO_GAP, "none", "nothing is broken", "%s", "");

    for (unsigned i = 0; i < pack->config.n_monitors; i++)
        add_chip(ret, pack, &pack->config.monitors[i], frost);
    add_wires(ret, &pack->config);
    add_switches(ret, pack);

    for (const Link *link = pack->links; link < pack->links + pack->n_links; link++)
        add(ret, NO_GAP, link->name, "the link is cut", "link %s cut", link->name);
    add(ret, NO_GAP, "host", "its GPIO chip goes away", "gpio missing");
    add(ret, config_find_monitor(&pack->config, MONITOR_FETS) ? NO_GAP : watchdog_gap(pack), "host",
        "it freezes", "freeze");
    add(ret, NO_GAP, "host", "it stalls for 5 s", "stall 5s");
    add(ret, NO_GAP, "host", "the daemon dies", "kill");
    add(ret, NO_GAP, "host", "the daemon restarts", "restart");
}
