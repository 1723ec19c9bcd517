#include "sim/physics/bus.h"

#include <math.h>

#include "base/duration.h"

#define DEFAULT_CAPACITANCE_F 1e-3
#define SETTLED_V 1e-3
#define STANDBY_STEP 0.02 /* of its time constant: so long a constant power passes for a resistance */

void bus_init(Bus *bus, const Config *config) {
    bool known = config->precharge.present && config->precharge.capacitance_f > 0;

    *bus = (Bus){
        .capacitance_f = known ? config->precharge.capacitance_f : DEFAULT_CAPACITANCE_F,
        .discharge_s = seconds_from_us(config->simulator.link_discharge_time_us),
        .short_ohm = INFINITY,
        .source_v = NAN,
        .battery_v = NAN,
    };
}

Feed bus_battery_feed(const Bus *bus) {
    return isnan(bus->battery_v) ? (Feed){0} : feed_from(bus->battery_v, bus->battery_ohm);
}

Feed bus_feed(const Bus *bus) {
    Feed feed = bus_battery_feed(bus);

    feed.siemens += 1 / bus->short_ohm;
    return bus->plugged_f > 0 ? feed_add(feed, feed_from(bus->plugged_v, bus->plugged_ohm)) : feed;
}

static double approach(Feed feed, double capacitance_f, double voltage_v, double duration_s) {
    double final_v = feed.current_a / feed.siemens;

    return final_v + (voltage_v - final_v) * exp(-duration_s * feed.siemens / capacitance_f);
}

/* A standby load that its feed cannot carry starts and stops, which keeps the bus at its drop-out. */
static double approach_with_standby(Feed feed, double capacitance_f, const Load *load, double voltage_v,
                                    double duration_s) {
    double dropout_v = load->dropout_v;
    double final_v = feed.current_a / feed.siemens;

    if (load->standby_w == 0 || fmax(voltage_v, final_v) <= dropout_v)
        return approach(feed, capacitance_f, voltage_v, duration_s);
    if (voltage_v < dropout_v) {
        double rise_s = capacitance_f / feed.siemens * log((final_v - voltage_v) / (final_v - dropout_v));
        if (rise_s >= duration_s)
            return approach(feed, capacitance_f, voltage_v, duration_s);
        duration_s -= rise_s;
        voltage_v = dropout_v;
    }
    while (duration_s > 0) {
        Feed standby = {0, load->standby_w / (voltage_v * voltage_v)};
        double step_s = fmin(duration_s, STANDBY_STEP * capacitance_f / standby.siemens);
        double before_v = voltage_v;

        voltage_v = approach(feed_add(feed, standby), capacitance_f, voltage_v, step_s);
        duration_s -= step_s;
        if (voltage_v < dropout_v)
            return fmin(approach(feed, capacitance_f, dropout_v, duration_s), dropout_v);
        if (fabs(voltage_v - before_v) < STANDBY_STEP * SETTLED_V)
            break;
    }
    return voltage_v;
}

double bus_relax(Bus *bus, const Load *load, Feed resistor, double voltage_v, double duration_s) {
    double capacitance_f = bus->capacitance_f + bus->plugged_f;
    Feed feed = feed_add(resistor, bus_battery_feed(bus));

    if (bus->plugged_f > 0)
        voltage_v = (bus->capacitance_f * voltage_v + bus->plugged_f * bus->plugged_v) / capacitance_f;
    feed.siemens += 1 / bus->short_ohm + (resistor.siemens > 0 ? 0 : capacitance_f / bus->discharge_s);

    if (!isnan(bus->battery_v)) {
        /* The equipment runs on the other battery. */
        feed.current_a += load_demand_a(load);
        voltage_v = approach(feed, capacitance_f, voltage_v, duration_s);
    } else if (load->holds_bus) {
        Feed sunny = {feed.current_a + load->charger_a, feed.siemens};
        double lifted_v = approach_with_standby(sunny, capacitance_f, load, voltage_v, duration_s);
        voltage_v = fmax(approach_with_standby(feed, capacitance_f, load, voltage_v, duration_s),
                         fmin(lifted_v, load->charger_v));
    } else {
        voltage_v = approach_with_standby(feed, capacitance_f, load, voltage_v, duration_s);
    }
    bus->plugged_v = voltage_v < SETTLED_V ? 0 : voltage_v;
    return bus->plugged_v;
}
