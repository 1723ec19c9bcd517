/* The pack at a glance. The first lines say whether it is fine and, if not, what to do. */

#include <math.h>
#include <string.h>

#include "cli/bmsctl/ctl.h"
#include "cli/bmsctl/moment.h"
#include "cli/bmsctl/terminal.h"

#define PROBLEMS_SHOWN 2 /* so that the status fits 24 lines */
#define LABEL "  %-14s"
#define PROBLEM_INDENT 4U

static bool is_trip(const cJSON *problem) {
    return member_is(problem, "severity", "trip");
}

static const char *say_blocked(const char *blocks) {
    return strcmp(blocks, "both") == 0        ? ", blocks all current"
           : strcmp(blocks, "charge") == 0    ? ", blocks charging"
           : strcmp(blocks, "discharge") == 0 ? ", blocks discharging"
                                              : "";
}

static void print_paragraph(FILE *out, const char *text) {
    if (!*text)
        return;
    fprintf(out, "%*s", (int)PROBLEM_INDENT, "");
    print_wrapped(out, PROBLEM_INDENT, text);
}

static void print_problem(FILE *out, const cJSON *problem, bool in_full) {
    fprintf(out, "%s%s %s%s%s%s\n", colour(is_trip(problem) ? COLOUR_BAD : COLOUR_WARNING),
            is_trip(problem) ? "FAULT" : "Warning", member_text(problem, "code"), colour(COLOUR_PLAIN),
            member_flag(problem, "latched") ? ", latched" : "", say_blocked(member_text(problem, "blocks")));

    const char *detail = member_text(problem, "detail");
    int64_t since_us;
    if (in_full && moment_parse(member_text(problem, "since"), 0, &since_us) >= 0)
        fprintf(out, "%*sSince %s\n", (int)PROBLEM_INDENT, "", say_time(since_us).text);
    if (in_full || !*detail)
        print_paragraph(out, member_text(problem, "summary"));
    print_paragraph(out, detail);
    print_paragraph(out, member_text(problem, "advice"));
}

static void print_next_step(FILE *out, const cJSON *state) {
    bool latched = false;
    const cJSON *problem;
    cJSON_ArrayForEach (problem, member(state, "problems"))
        latched |= member_flag(problem, "latched");

    if (latched)
        fputs("Once the cause is mended, run: bmsctl clear\n", out);
    else if (member_is(state, "state", "disconnected"))
        fputs("To close the switches, run: bmsctl connect\n", out);
}

static void print_verdict(FILE *out, const cJSON *state) {
    const cJSON *problems = member(state, "problems");
    int count = cJSON_GetArraySize(problems);

    if (count == 0 && member_is(state, "state", "starting"))
        fputs("Waiting for the first measurements. If this lasts, see: bmsctl chips\n", out);
    else if (count == 0)
        fprintf(out, "%sNo faults or warnings.%s\n", colour(COLOUR_GOOD), colour(COLOUR_PLAIN));
    for (int i = 0; i < MIN(count, PROBLEMS_SHOWN); i++)
        print_problem(out, cJSON_GetArrayItem(problems, i), false);
    if (count > PROBLEMS_SHOWN)
        fprintf(out, "And %d more; see: bmsctl faults\n", count - PROBLEMS_SHOWN);
    print_next_step(out, state);
}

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

int show_status(Ctl *ctl, FILE *out) {
    JSON *state = NULL;
    int r = ctl_fetch(ctl, "state", &state);
    if (r < 0 || ctl->json)
        return r < 0 ? r : ctl_print_json(ctl, state);

    print_headline(out, state);
    print_verdict(out, state);
    fputc('\n', out);
    print_charge(out, state);
    print_measurements(out, state);
    print_limits(out, state);

    fprintf(out, LABEL "%s", "Health", say_number(member_number(state, "health_percent"), 0, "%").text);
    if (isfinite(member_number(state, "capacity_ah")))
        fprintf(out, ", %.1f Ah, %.1f cycles", member_number(state, "capacity_ah"),
                member_number(state, "cycles"));
    fputc('\n', out);
    return 0;
}

int command_status(Ctl *ctl) {
    return show_status(ctl, stdout);
}

int command_faults(Ctl *ctl) {
    JSON *state = NULL;
    int r = ctl_fetch(ctl, "state", &state);
    if (r < 0)
        return r;

    const cJSON *problems = member(state, "problems"), *problem;
    if (ctl->json)
        return ctl_print_json(ctl, problems);
    if (cJSON_GetArraySize(problems) == 0) {
        puts("No faults or warnings.");
        return 0;
    }
    cJSON_ArrayForEach (problem, problems) {
        print_problem(stdout, problem, true);
        if (problem->next)
            putchar('\n');
    }
    print_next_step(stdout, state);
    return 0;
}

#define LIST_ROW "%-16s %-14s %8s %10s %10s  "

static void print_list_row(const char *name, const cJSON *state) {
    printf(LIST_ROW, name, member_text(state, "state"),
           say_number(member_number(state, "soc_percent"), 0, "%").text,
           say_number(member_number(state, "voltage_v"), 1, "V").text,
           say_number(member_number(state, "current_a"), 1, "A").text);

    const cJSON *problems = member(state, "problems"), *problem;
    cJSON_ArrayForEach (problem, problems)
        printf("%s%s%s%s", colour(is_trip(problem) ? COLOUR_BAD : COLOUR_WARNING),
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
