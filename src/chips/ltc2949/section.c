/* The [ltc2949] section: its keys, and the checks that the wiring is one that the chip can measure. */

#include <bmsd/settings/ltc2949.h>

#include "chips/ltc2949/ltc2949.h"
#include "chips/ltc2949/pins.h"
#include "chips/ltc2949/ranges.h"
#include "chips/thermistor.h"

#define ROW(name, type, field) KEY(name, type, Ltc2949Settings, field)
#define GAIN(name, field) ROW(name, KEY_QUANTITY, field), .min = 0.8, .max = 1.25, .fallback = "1"
#define DIVIDER(name, field) ROW(name, KEY_QUANTITY, field), .min = 1, .max = 2000
#define SHUNT(name, field) ROW(name, KEY_QUANTITY, field), .unit = UNIT_OHM, .min = 5e-6, .max = 1
#define INPUT(name, field) ROW(name, KEY_COUNT, field), .min = 1, .max = INPUT_COUNT
#define GPIO(name, field) ROW(name, KEY_COUNT, field), .min = 1, .max = GPIO_COUNT
#define CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})

#define THERMISTOR_HOT_SHARE 0.25 /* of its nominal resistance, at about 65 C */

static const ConfigKey keys[] = {
    {ROW("device", KEY_DEVICE, device), .flags = KEY_REQUIRED, .help = "The spidev device."},
    {ROW("interface", KEY_CHOICE, interface), .choices = CHOICES("spi", "isospi"), .fallback = "spi",
     .help = "Whether the chip is on the SPI bus itself, or on isoSPI behind an LTC6820."},
    {ROW("speed", KEY_QUANTITY, speed_hz), .unit = UNIT_HERTZ, .min = 250e3, .max = 1e6, .fallback = "1 MHz",
     .help = "The SPI clock. An isoSPI cable longer than 10 m needs a lower one."},
    {ROW("clock", KEY_CHOICE, clock), .choices = CHOICES("internal", "crystal", "external"),
     .fallback = "internal",
     .help = "The time base for charge and energy: the chip's oscillator (1 %), a 4 MHz crystal, or a "
             "clock on CLKI."},
    {ROW("clock_frequency", KEY_QUANTITY, clock_hz), .unit = UNIT_HERTZ, .min = 100e3, .max = 25e6,
     .help = "The frequency of an external clock."},
    {ROW("supply", KEY_QUANTITY, supply_v), .unit = UNIT_VOLT, .min = 4.5, .max = 14, .fallback = "5 V",
     .help = "The voltage at AVCC, which no input may pass. 12 V leaves room for every divider."},

    {SHUNT("shunt", shunt_ohm[0]), .flags = KEY_REQUIRED,
     .help = "The shunt on I1P and I1M. The measuring range is 110 mV across it."},
    {ROW("shunt_inverted", KEY_BOOL, shunt_inverted), .fallback = "no",
     .help = "Whether a charging current makes I1P and I2P negative against I1M and I2M."},
    {ROW("channels", KEY_CHOICE, channels), .choices = CHOICES("single", "redundant", "two-range"),
     .fallback = "single",
     .help = "What I2P and I2M are wired to: the same shunt, a second shunt in series that checks the "
             "first, or a larger one in series for small currents."},
    {SHUNT("second_shunt", shunt_ohm[1]), .derived = "as shunt", .help = "The shunt on I2P and I2M."},
    {GAIN("shunt_gain", shunt_gain[0]), .help = "The shunt's nominal resistance over its measured one."},
    {ROW("second_shunt_gain", KEY_QUANTITY, shunt_gain[1]), .min = 0.8, .max = 1.25,
     .derived = "as shunt_gain with a single shunt, otherwise 1", .help = "The same for the second channel."},
    {ROW("dead_band", KEY_QUANTITY, dead_band_a), .unit = UNIT_AMPERE, .min = 0, .max = 50, .fallback = "0 A",
     .help = "A current below this is not counted as charge or energy."},
    {INPUT("shunt_thermistor", shunt_thermistor),
     .help = "The input, 1 for V1, of a thermistor on the shunt. It turns temperature compensation on."},
    {ROW("shunt_tempco", KEY_QUANTITY, shunt_tempco_ppm), .unit = UNIT_PPM_PER_KELVIN, .min = -5000,
     .max = 5000, .fallback = "0 ppm/K", .help = "The shunt's temperature coefficient."},
    {ROW("shunt_tempco2", KEY_QUANTITY, shunt_tempco2_ppm), .min = -10, .max = 10, .fallback = "0",
     .help = "Its coefficient of second order, in ppm per square kelvin."},
    {ROW("shunt_temperature", KEY_QUANTITY, shunt_nominal_c), .unit = UNIT_CELSIUS, .min = 0, .max = 100,
     .fallback = "20 C", .help = "The temperature at which the shunt has its nominal resistance."},

    {DIVIDER("pack_divider", pack_divider), .flags = KEY_REQUIRED,
     .help = "The stack's voltage over that between VBATP and VBATM: 101 for 3 MOhm above 30 kOhm."},
    {GAIN("pack_gain", pack_gain), .help = "A meter's reading of the stack over the uncorrected one."},
    {INPUT("load_input", load_input),
     .help = "The input, 1 for V1, that measures the load side of the switches, for precharge."},
    {INPUT("load_return_input", load_return_input),
     .help =
         "The input that load_input is measured against, in place of AGND: a like divider from the "
         "load's negative terminal. Both dividers then stand on VREF. Needed behind a negative contactor."},
    {DIVIDER("load_divider", load_divider), .derived = "as pack_divider", .help = "That input's divider."},
    {GAIN("load_gain", load_gain), .help = "That divider's correction, as pack_gain."},
    {INPUT("chassis_input", chassis_input),
     .help = "The input, 1 for V1, that measures the chassis, for insulation monitoring."},
    {DIVIDER("chassis_divider", chassis_divider), .derived = "as pack_divider",
     .help = "That input's divider."},
    {GAIN("chassis_gain", chassis_gain), .help = "That divider's correction, as pack_gain."},
    {ROW("gains", KEY_CHOICE, gains), .choices = CHOICES("file", "eeprom"), .fallback = "file",
     .help = "Where the five gains come from: this file, or the board's EEPROM, read at start."},

    {GPIO("insulation_positive_gpio", insulation_positive_gpio),
     .help = "The chip's GPIO that closes the measuring switch from the positive pole to the chassis."},
    {GPIO("insulation_negative_gpio", insulation_negative_gpio), .help = "The same for the negative pole."},
    {ROW("insulation_drive", KEY_CHOICE, insulation_drive), .choices = CHOICES("high", "toggle"),
     .fallback = "high",
     .help = "What closes a measuring switch: a high level, or 400 kHz for a charge pump."},

    {ROW("thermistors", KEY_COUNTS, thermistors), .min = 1, .max = INPUT_COUNT,
     .help = "The inputs that have a thermistor on the cells: \"4, 5\" for V4 and V5."},
    {ROW("thermistor_pullup", KEY_QUANTITY, thermistor_pullup_ohm), .unit = UNIT_OHM, .min = 5e3, .max = 1e6,
     .fallback = "10 kOhm", .help = "The resistor from VREF to each thermistor."},
    {ROW("thermistor_resistance", KEY_QUANTITY, thermistor_ohm), .unit = UNIT_OHM, .min = 1e3, .max = 500e3,
     .fallback = "10 kOhm", .help = "A thermistor's resistance at 25 C."},
    {ROW("thermistor_beta", KEY_QUANTITY, thermistor_beta_k), .unit = UNIT_KELVIN, .min = 2000, .max = 5500,
     .fallback = "3435 K", .help = "A thermistor's B value."},
    {ROW("thermistor_a", KEY_QUANTITY, steinhart[0]), .min = -1e-2, .max = 1e-2,
     .derived = "from the resistance and B value",
     .help = "The Steinhart-Hart coefficient A. Give all three or none."},
    {ROW("thermistor_b", KEY_QUANTITY, steinhart[1]), .min = 1e-4, .max = 1e-3, .derived = "from the B value",
     .help = "The Steinhart-Hart coefficient B."},
    {ROW("thermistor_c", KEY_QUANTITY, steinhart[2]), .min = 0, .max = 1e-5, .derived = "0",
     .help = "The Steinhart-Hart coefficient C."},

    {ROW("heartbeat", KEY_BOOL, heartbeat), .fallback = "yes",
     .help = "Whether GPIO4 toggles for as long as no threshold is passed and the daemon runs."},
    {ROW("watchdog", KEY_DURATION, watchdog_us), .min = 1, .max = 600,
     .derived = "four cycles, and at least 2 s",
     .help = "How long the daemon may be silent before that heartbeat stops."},
    {ROW("comparators", KEY_BOOL, comparators), .fallback = "yes",
     .help = "Whether the overcurrent comparators watch for a short circuit. GPIO5 toggles until one comes."},
    {ROW("deglitch", KEY_CHOICE, deglitch), .choices = CHOICES("20us", "80us", "320us", "1280us"),
     .fallback = "320us", .help = "How long a short circuit must last for the comparators."},
};

static void finish_shunts(const Config *config, Ltc2949Settings *s, ConfigCheck *check) {
    bool single = s->channels == LTC2949_SINGLE;
    double rating_a = fmax(config->pack.charge_current_a, config->pack.discharge_current_a);

    if (isnan(s->shunt_ohm[1]))
        s->shunt_ohm[1] = s->shunt_ohm[0];
    if (isnan(s->shunt_gain[1]))
        s->shunt_gain[1] = single ? s->shunt_gain[0] : 1;

    if (single && fabs(s->shunt_ohm[1] - s->shunt_ohm[0]) > 0)
        config_refuse(check, "ltc2949.second_shunt", "needs channels = redundant or two-range");
    if (s->channels == LTC2949_TWO_RANGE && s->shunt_ohm[1] <= s->shunt_ohm[0])
        config_refuse(check, "ltc2949.second_shunt", "must be larger than shunt, to measure small currents");
    if (rating_a * s->shunt_ohm[0] >= SHUNT_RANGE_V)
        config_refuse(check, "ltc2949.shunt", "measures up to %.4g A, but the pack is rated for %.4g A",
                      SHUNT_RANGE_V / s->shunt_ohm[0], rating_a);
    else if (s->channels == LTC2949_REDUNDANT && rating_a * s->shunt_ohm[1] >= SHUNT_RANGE_V)
        config_refuse(check, "ltc2949.second_shunt",
                      "measures up to %.4g A, but the pack is rated for %.4g A",
                      SHUNT_RANGE_V / s->shunt_ohm[1], rating_a);
    if (s->dead_band_a * fmax(s->shunt_ohm[0], s->shunt_ohm[1]) > DEAD_BAND_MAX_V)
        config_refuse(check, "ltc2949.dead_band", "can be at most %.3g A with this shunt",
                      DEAD_BAND_MAX_V / fmax(s->shunt_ohm[0], s->shunt_ohm[1]));
    if (!s->shunt_thermistor && !config_is_refused(check, "ltc2949.shunt_thermistor") &&
        (fabs(s->shunt_tempco_ppm) > 0 || fabs(s->shunt_tempco2_ppm) > 0))
        config_refuse(check, "ltc2949.shunt_tempco", "needs a shunt_thermistor");
}

static void finish_divider(const Config *config, const char *key, double *divider, double fallback,
                           ConfigCheck *check) {
    double highest_v = config->pack.n_cells * config->pack.cell_full_v * OVERVOLTAGE_HEADROOM;

    if (isnan(*divider))
        *divider = fallback;
    else if (highest_v / *divider > INPUT_RANGE_V)
        config_refuse(check, key, "must be at least %.0f, so that %.0f V stays within the input's %.1f V",
                      ceil(highest_v / INPUT_RANGE_V), highest_v, INPUT_RANGE_V);
}

static void finish_thermistors(Ltc2949Settings *s, ConfigCheck *check) {
    int given = !isnan(s->steinhart[0]) + !isnan(s->steinhart[1]) + !isnan(s->steinhart[2]);

    if (given == 0) {
        s->steinhart[0] = thermistor_inverse_k(1, s->thermistor_ohm, s->thermistor_beta_k);
        s->steinhart[1] = 1 / s->thermistor_beta_k;
        s->steinhart[2] = 0;
    } else if (given < 3)
        config_refuse(check, "ltc2949.thermistor_a",
                      "thermistor_a, thermistor_b and thermistor_c go together");

    double pullup_min_ohm = (s->thermistors.count + (s->shunt_thermistor > 0)) * VREF_V / VREF_LOAD_MAX_A -
                            s->thermistor_ohm * THERMISTOR_HOT_SHARE;
    if (s->thermistor_pullup_ohm < pullup_min_ohm)
        config_refuse(check, "ltc2949.thermistor_pullup",
                      "must be at least %.0f kOhm, or warm thermistors overload VREF",
                      ceil(pullup_min_ohm / 1e3));

    unsigned sharers = s->thermistors.count + (s->chassis_input > 0) + (s->shunt_thermistor > 0);
    unsigned room = SLOT_SHARERS_MAX * (SLOT_COUNT - (s->load_input > 0));
    if (sharers > room)
        config_refuse(check, "ltc2949.thermistors",
                      "at most %u fit beside the other inputs and still stay fresh",
                      room - (sharers - s->thermistors.count));
}

static void claim_pin(const char **users, unsigned input, const char *key, ConfigCheck *check) {
    if (input == 0 || input > INPUT_COUNT)
        return;
    if (users[input])
        config_refuse(check, key, "pin V%u is taken by %s", input, users[input]);
    users[input] = key;
}

static void check_pins(const Ltc2949Settings *s, ConfigCheck *check) {
    const char *users[INPUT_COUNT + 1] = {0};

    if (s->heartbeat)
        claim_pin(users, GPIO_INPUT(GPIO_HEARTBEAT), "ltc2949.heartbeat", check);
    if (s->comparators)
        claim_pin(users, GPIO_INPUT(GPIO_COMPARATORS), "ltc2949.comparators", check);
    if (s->insulation_positive_gpio)
        claim_pin(users, GPIO_INPUT(s->insulation_positive_gpio), "ltc2949.insulation_positive_gpio", check);
    if (s->insulation_negative_gpio)
        claim_pin(users, GPIO_INPUT(s->insulation_negative_gpio), "ltc2949.insulation_negative_gpio", check);
    claim_pin(users, s->load_input, "ltc2949.load_input", check);
    claim_pin(users, s->load_return_input, "ltc2949.load_return_input", check);
    claim_pin(users, s->chassis_input, "ltc2949.chassis_input", check);
    claim_pin(users, s->shunt_thermistor, "ltc2949.shunt_thermistor", check);
    for (unsigned i = 0; i < s->thermistors.count; i++)
        claim_pin(users, s->thermistors.values[i], "ltc2949.thermistors", check);
}

static void check_insulation(const Config *config, const Ltc2949Settings *s, ConfigCheck *check) {
    if (!config->insulation.present)
        return;
    if (!s->chassis_input)
        config_refuse(check, "ltc2949.chassis_input", "is needed for [insulation]");
    if (!s->insulation_positive_gpio)
        config_refuse(check, "ltc2949.insulation_positive_gpio", "is needed for [insulation]");
    if (!s->insulation_negative_gpio)
        config_refuse(check, "ltc2949.insulation_negative_gpio", "is needed for [insulation]");
}

static void finish(Config *config, void *settings, ConfigCheck *check) {
    MonitorConfig *wiring = settings;
    Ltc2949Settings *s = (Ltc2949Settings *)(void *)wiring->settings;

    if (s->clock == LTC2949_CLOCK_EXTERNAL && isnan(s->clock_hz))
        config_refuse(check, "ltc2949.clock_frequency", "is needed for clock = external");
    if (s->clock != LTC2949_CLOCK_EXTERNAL && !isnan(s->clock_hz))
        config_refuse(check, "ltc2949.clock_frequency", "applies only to clock = external");
    if (s->load_return_input && !s->load_input && !config_is_refused(check, "ltc2949.load_input"))
        config_refuse(check, "ltc2949.load_return_input", "needs a load_input");
    if (s->watchdog_us < 0)
        s->watchdog_us = MAX(4 * config->pack.period_us, 2 * US_PER_S);
    else if (s->watchdog_us < 3 * config->pack.period_us)
        config_refuse(check, "ltc2949.watchdog", "must last at least three of the pack's cycles");

    finish_shunts(config, s, check);
    finish_divider(config, "ltc2949.pack_divider", &s->pack_divider, NAN, check);
    finish_divider(config, "ltc2949.load_divider", &s->load_divider, s->pack_divider, check);
    finish_divider(config, "ltc2949.chassis_divider", &s->chassis_divider, s->pack_divider, check);
    finish_thermistors(s, check);
    check_pins(s, check);
    check_insulation(config, s, check);

    wiring->abilities = MONITOR_CURRENT | MONITOR_CHARGE_COUNT | MONITOR_PACK_VOLTAGE;
    if (s->load_input)
        wiring->abilities |= MONITOR_LOAD_VOLTAGE;
    if (ltc2949_pins_see_one_side(config, s))
        wiring->abilities |= MONITOR_LOAD_ONE_SIDED;
    if (config->insulation.present)
        wiring->abilities |= MONITOR_INSULATION;
    wiring->n_sensors = MIN(s->thermistors.count, LTC2949_THERMISTORS_MAX);
    wiring->current_ceiling_a = SHUNT_RANGE_V / s->shunt_ohm[0];
    wiring->current_floor_a = -wiring->current_ceiling_a;
}

const ConfigSection ltc2949_section = {
    .name = "ltc2949",
    .help = "An LTC2949 that measures the pack's current, voltage, charge and energy.",
    .keys = keys,
    .n_keys = ELEMENTSOF(keys),
    .optional = true,
    .finish = finish,
    .review = ltc2949_review,
};
