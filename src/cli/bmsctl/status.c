/* The pack at a glance. The first lines say whether it is fine and, if not, what to do. */

#include <errno.h>
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "cli/bmsctl/problems.h"
#include "cli/bmsctl/terminal.h"

#define SCREEN_LINES 23U /* with the next prompt, a terminal of 24 */
#define LABEL "  %-14s"

static void print_headline(FILE *out, const cJSON *state) {
    double current_a = member_number(state, "current_a");
    const char *word = member_text(state, "state");

    fprintf(out, "%s%s%s%s: %s", colour(COLOUR_BOLD), member_text(state, "name"), colour(COLOUR_PLAIN),
            member_flag(state, "simulated") ? " (simulated)" : "",
            strcmp(word, "fault") == 0 ? "held open by a fault" : word);
    if (fabs(current_a) >= IDLE_CURRENT_A)
        fprintf(out, ", %s", current_a > 0 ? "charging" : "discharging");
    else if (isfinite(current_a) && strcmp(word, "connected") == 0)
        fputs(", idle", out);
    fputc('\n', out);
}

/* With a prefix from a thousand on: "870 Wh", "12.4 kWh". */
static Words say_large(double value, const char *unit) {
    bool mega = fabs(value) >= 1e6, kilo = fabs(value) >= 1e3;
    char prefixed[8];
    snprintf(prefixed, sizeof prefixed, "%s%s", mega ? "M" : kilo ? "k" : "", unit);
    value /= mega ? 1e6 : kilo ? 1e3 : 1;
    return say_number(value, !kilo || fabs(value) >= 100 ? 0 : fabs(value) >= 10 ? 1 : 2, prefixed);
}

static void print_charge(FILE *out, const cJSON *state) {
    double soc = member_number(state, "soc_percent"),
           spread = member_number(state, "soc_uncertainty_percent");
    double empty_s = member_number(state, "time_to_empty_s"), full_s = member_number(state, "time_to_full_s");

    fprintf(out, LABEL, "Charge");
    print_bar(out, soc / 100, 20);
    fprintf(out, " %s", say_number(soc, 1, "%").text);
    if (isfinite(soc) && isfinite(spread))
        fprintf(out, " (%s%.1f)", glyph("±", "+/-"), spread);

    fprintf(out, "\n" LABEL "%s", "Energy left",
            say_large(member_number(state, "energy_left_wh"), "Wh").text);
    if (isfinite(empty_s) || isfinite(full_s))
        fprintf(out, ", %s in %s", isfinite(empty_s) ? "empty" : "full",
                say_duration(isfinite(empty_s) ? empty_s : full_s).text);
    fputs(member_flag(state, "full_charge_requested") ? "; asks for a full charge\n" : "\n", out);
}

static void print_measurements(FILE *out, const cJSON *state) {
    fprintf(out, LABEL "%s\n", "Voltage", say_number(member_number(state, "voltage_v"), 2, "V").text);
    fprintf(out, LABEL "%s", "Current", say_number(member_number(state, "current_a"), 2, "A").text);
    if (isfinite(member_number(state, "power_w")))
        fprintf(out, ", %s", say_large(member_number(state, "power_w"), "W").text);

    fprintf(out, "\n" LABEL "%s", "Cells", say_number(member_number(state, "cell_min_v"), 3, "V").text);
    if (isfinite(member_number(state, "cell_spread_v")))
        fprintf(out, " (cell %.0f) to %.3f V (cell %.0f), %.0f mV apart",
                member_number(state, "cell_min_number"), member_number(state, "cell_max_v"),
                member_number(state, "cell_max_number"), 1e3 * member_number(state, "cell_spread_v"));
    if (member_number(state, "balancing_cells") > 0)
        fprintf(out, "\n" LABEL "%.0f of the cells", "Balancing", member_number(state, "balancing_cells"));

    double coldest_c = member_number(state, "temperature_min_c");
    fprintf(out, "\n" LABEL, "Temperature");
    if (isfinite(coldest_c))
        fprintf(out, "%s to ", say_number(coldest_c, 1, "").text);
    fprintf(out, "%s\n", say_number(member_number(state, "temperature_max_c"), 1, glyph("°C", "C")).text);

    if (isfinite(member_number(state, "insulation_ohm")))
        fprintf(out, LABEL "%s\n", "Insulation",
                say_large(member_number(state, "insulation_ohm"), glyph("Ω", "Ohm")).text);
}

static void print_limit(FILE *out, const cJSON *state, const char *limit_key, const char *reason_key) {
    const char *reason = member_text(state, reason_key);
    fputs(say_number(member_number(state, limit_key), 1, "A").text, out);
    if (*reason)
        fprintf(out, " (%s)", reason);
}

static void print_limits(FILE *out, const cJSON *state) {
    fprintf(out, LABEL "%s, limit ", "Charging",
            member_flag(state, "charge_path") ? "switch closed" : "switch open");
    print_limit(out, state, "charge_limit_a", "charge_limit_reason");
    if (isfinite(member_number(state, "charge_voltage_v")))
        fprintf(out, ", to %.1f V", member_number(state, "charge_voltage_v"));

    fprintf(out, "\n" LABEL "%s, limit ", "Discharging",
            member_flag(state, "discharge_path") ? "switch closed" : "switch open");
    print_limit(out, state, "discharge_limit_a", "discharge_limit_reason");
    if (isfinite(member_number(state, "discharge_voltage_v")))
        fprintf(out, ", to %.1f V", member_number(state, "discharge_voltage_v"));
    fputc('\n', out);
}

/* Only the entries that are not clean. */
static void print_account(FILE *out, const cJSON *state) {
    static const struct {
        const char *key;
        int decimals;
        const char *words;
    } entries[] = {
        {"wrong_in_ah", 2, "Ah in while barred"},
        {"wrong_out_ah", 2, "Ah out while barred"},
        {"charge_heat_percent", 0, "% of a charge overload"},
        {"discharge_heat_percent", 0, "% of an overload"},
        {"charge_tries", 0, "x opened on charge"},
        {"discharge_tries", 0, "x opened on discharge"},
        {"breaks", 0, "x broken under load"},
    };
    char text[ELEMENTSOF(entries) * sizeof(Words)] = "";

    for (size_t i = 0; i < ELEMENTSOF(entries); i++) {
        double value = member_number(state, entries[i].key);
        if (value * pow(10, entries[i].decimals) > 0.5)
            text_append(text, sizeof text, "%s%s", *text ? ", " : "",
                        say_number(value, entries[i].decimals, entries[i].words).text);
    }
    if (*text)
        print_wrapped(out, (unsigned)fprintf(out, LABEL, "Recent harm"), text);
}

static void print_figures(FILE *out, const cJSON *state) {
    print_charge(out, state);
    print_measurements(out, state);
    print_limits(out, state);
    print_account(out, state);

    if (isfinite(member_number(state, "health_percent")))
        fprintf(out, LABEL "%.0f %% (%s%.0f)", "Health", member_number(state, "health_percent"),
                glyph("±", "+/-"), member_number(state, "health_uncertainty_percent"));
    else
        fprintf(out, LABEL "not yet measured", "Health");
    if (isfinite(member_number(state, "capacity_ah")))
        fprintf(out, ", %.1f Ah", member_number(state, "capacity_ah"));
    if (isfinite(member_number(state, "cycles")))
        fprintf(out, ", %.1f cycles", member_number(state, "cycles"));
    fputc('\n', out);
}

int show_status(Ctl *ctl, FILE *out) {
    JSON *state = NULL;
    int r = ctl_fetch(ctl, "state", &state);
    if (r < 0 || ctl->json)
        return r < 0 ? r : ctl_print_json(ctl, state);

    CLEANUP(freep) char *figures = NULL;
    size_t size;
    FILE *draft = open_memstream(&figures, &size);
    if (draft)
        print_figures(draft, state);
    if (!draft || fclose(draft) != 0)
        return error_set(&ctl->error, -ENOMEM, "out of memory");

    print_headline(out, state);
    print_verdict(out, state, SCREEN_LINES - MIN(count_lines(figures) + 2, SCREEN_LINES));
    fprintf(out, "\n%s", figures);
    return 0;
}

int command_status(Ctl *ctl) {
    return show_status(ctl, stdout);
}

#define LIST_ROW "%-16s %-14s %8s %10s %10s  "

static void print_list_row(const char *name, const cJSON *state) {
    printf(LIST_ROW, name, member_text(state, "state"),
           say_number(member_number(state, "soc_percent"), 0, "%").text,
           say_number(member_number(state, "voltage_v"), 1, "V").text,
           say_number(member_number(state, "current_a"), 1, "A").text);

    const cJSON *problems = member(state, "problems"), *problem;
    cJSON_ArrayForEach (problem, problems)
        printf("%s%s%s%s", colour(problem_is_trip(problem) ? COLOUR_BAD : COLOUR_WARNING),
               member_text(problem, "code"), colour(COLOUR_PLAIN), problem->next ? ", " : "");
    printf("%s%s\n", cJSON_GetArraySize(problems) == 0 ? "-" : "",
           member_flag(state, "simulated") ? " (simulated)" : "");
}

int command_list(Ctl *ctl) {
    JSON *names = NULL;
    int r = ctl_list_packs(ctl, &names);
    if (r < 0)
        return r;

    JSON *states = cJSON_CreateArray();
    const cJSON *name, *state;
    cJSON_ArrayForEach (name, names) {
        cJSON *fetched = NULL;
        ctl->address = bus_address(name->valuestring);
        /* One daemon that hangs must not hide the others. */
        if (ctl_fetch(ctl, "state", &fetched) < 0) {
            fetched = cJSON_CreateObject();
            cJSON_AddStringToObject(fetched, "name", name->valuestring);
            cJSON_AddStringToObject(fetched, "state", "no-answer");
        }
        cJSON_AddItemToArray(states, fetched);
    }

    if (ctl->json)
        return ctl_print_json(ctl, states);
    if (cJSON_GetArraySize(states) == 0)
        puts("No pack is on the bus.");
    else
        printf(LIST_ROW "PROBLEMS\n", "PACK", "STATE", "CHARGE", "VOLTAGE", "CURRENT");
    cJSON_ArrayForEach (state, states)
        print_list_row(member_text(state, "name"), state);
    return 0;
}
