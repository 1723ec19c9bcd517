#include "pack/switching/bar.h"

/* As shares of the capacity. Frost and heat harm by the ampere-hour; a full cell's voltage runs away sooner.
 */
#define BLIP 3.5e-6
#define BLIP_AT_TEMPERATURE 5e-5

/* An overload has its own account in heat, and a limit stands well before the trip that backs it. */
#define WEIGHT_OF_OVERLOAD 0.25
#define WEIGHT_OF_LIMIT 0.5
#define WEIGHT_OF_CELL_VOLTAGE_LIMIT 0.05

static Bar bar_of_trip(const Config *config, const Verdict *verdict, Side side) {
    const Strain *strain = &verdict->strain[side];
    bool by_temperature = strain->harms == 1U << HARM_TEMPERATURE;
    double wait_s = seconds_from_us(config->switching.obey_wait_us);

    return (Bar){
        .cause = side == SIDE_CHARGE ? verdict->charge_cause : verdict->discharge_cause,
        .tripped = true,
        .weight = strain->harms == 1U << HARM_CURRENT ? WEIGHT_OF_OVERLOAD : 1,
        .wait_s = by_temperature ? fmax(wait_s, seconds_from_us(config_patience_us(config))) : wait_s,
        .blip_as = (by_temperature ? BLIP_AT_TEMPERATURE : BLIP) * pack_capacity_as(&config->pack),
        .strain = *strain,
    };
}

static Bar bar_of_limit(const Config *config, const Ceiling *ceiling) {
    return (Bar){
        .cause = ceiling->reason,
        /* Where a limit only ends the working range, a standby load is no disobedience. */
        .free_a = ceiling->kind == CEILING_TEMPERATURE ? 0 : BAR_STANDBY_RATE * config->pack.capacity_ah,
        .weight = ceiling->kind == CEILING_CELL_VOLTAGE ? WEIGHT_OF_CELL_VOLTAGE_LIMIT : WEIGHT_OF_LIMIT,
        .wait_s = INFINITY,
        .blip_as = BLIP_AT_TEMPERATURE * pack_capacity_as(&config->pack),
    };
}

Bar bar_of(const Config *config, const Verdict *verdict, const Ceiling *ceiling, Side side) {
    if (!(verdict->allowed & side_direction(side)))
        return bar_of_trip(config, verdict, side);
    return ceiling->current_a <= 0 ? bar_of_limit(config, ceiling) : (Bar){0};
}
