#include "cli/bmsctl/problems.h"

#include <string.h>

#include "base/text.h"
#include "cli/bmsctl/moment.h"
#include "cli/bmsctl/terminal.h"

#define PROBLEM_INDENT 4U

bool problem_is_trip(const cJSON *problem) {
    return member_is(problem, "severity", "trip");
}

static bool is_emergency(const cJSON *problem) {
    return member_is(problem, "gravity", gravity_name(GRAVITY_EMERGENCY));
}

const cJSON *problem_find(const cJSON *state, Fault fault) {
    const cJSON *problem;
    cJSON_ArrayForEach (problem, member(state, "problems"))
        if (member_is(problem, "code", fault_info(fault)->code))
            return problem;
    return NULL;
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
    fprintf(out, "%s%s %s%s%s%s\n", colour(problem_is_trip(problem) ? COLOUR_BAD : COLOUR_WARNING),
            problem_is_trip(problem) ? "FAULT" : "Warning", member_text(problem, "code"),
            colour(COLOUR_PLAIN), member_flag(problem, "latched") ? ", latched" : "",
            say_blocked(member_text(problem, "blocks")));

    const char *detail = member_text(problem, "detail");
    int64_t since_us;
    if (in_full && moment_parse(member_text(problem, "since"), 0, &since_us) >= 0)
        fprintf(out, "%*sSince %s\n", (int)PROBLEM_INDENT, "", say_time(since_us).text);
    if (in_full || !*detail || is_emergency(problem))
        print_paragraph(out, member_text(problem, "summary"));
    print_paragraph(out, detail);
    print_paragraph(out, member_text(problem, "advice"));
}

static void print_next_step(FILE *out, const cJSON *state) {
    bool latched = false;
    const cJSON *problems = member(state, "problems"), *problem;
    cJSON_ArrayForEach (problem, problems)
        latched |= member_flag(problem, "latched");

    /* Its own advice is the only one to follow. */
    if (is_emergency(cJSON_GetArrayItem(problems, 0)))
        return;
    if (member_flag(state, "held_open"))
        fputs("An operator disconnected the pack. It stays open, even through a restart.\n", out);
    if (latched)
        fputs("Once the cause is mended, run: bmsctl clear\n", out);
    else if (member_is(state, "state", "disconnected"))
        fputs("To close the switches, run: bmsctl connect\n", out);
}

static void print_names(FILE *out, const cJSON *first) {
    char text[PROBLEMS_MAX * NAME_SIZE] = "Also";
    for (const cJSON *problem = first; problem; problem = problem->next)
        text_append(text, sizeof text, " %s%s", member_text(problem, "code"), problem->next ? "," : ";");
    text_append(text, sizeof text, " see: bmsctl faults");
    print_wrapped(out, 0, text);
}

static void print_problems(FILE *out, const cJSON *state, int n_explained) {
    const cJSON *problem = cJSON_GetArrayItem(member(state, "problems"), 0);

    for (; problem && (n_explained > 0 || is_emergency(problem)); problem = problem->next, n_explained--)
        print_problem(out, problem, false);
    if (problem)
        print_names(out, problem);
    print_next_step(out, state);
}

static bool problems_fit(const cJSON *state, int n_explained, unsigned lines) {
    CLEANUP(freep) char *text = NULL;
    size_t size;
    FILE *draft = open_memstream(&text, &size);
    if (!draft)
        return false;
    print_problems(draft, state, n_explained);
    return fclose(draft) == 0 && count_lines(text) <= lines;
}

void print_verdict(FILE *out, const cJSON *state, unsigned lines) {
    int count = cJSON_GetArraySize(member(state, "problems"));

    if (count == 0 && member_is(state, "state", "starting"))
        fputs("Waiting for the first measurements. If this lasts, see: bmsctl chips\n", out);
    else if (count == 0)
        fprintf(out, "%sNo faults or warnings.%s\n", colour(COLOUR_GOOD), colour(COLOUR_PLAIN));

    while (count > 1 && !problems_fit(state, count, lines))
        count--;
    print_problems(out, state, count);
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
