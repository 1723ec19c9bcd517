#include "cell/log/stretches.h"

#include <math.h>

#define REST_SHARE 0.002 /* of the largest current */
#define JUMP_MIN_V 0.002
#define JUMP_OVER_DRIFT 3.0
#define DRIFT_ROWS 3U
#define JUMP_DEFAULT_V 0.04 /* at the largest current, where no rest shows the resistance */
#define MOVE_FIRM_V 0.01
#define TREND_FIRM_V 0.1
#define DOUBT_SHARE_MAX 0.02 /* of all current */
#define JUMPS_FEW 8U
/* More jumps without a rest are a drive cycle, whose small currents hide some turns. */
#define ROWS_PER_JUMP_MIN 100U

typedef struct Survey {
    Record *records;
    size_t n;
    double rest_a;
    double resistance_ohm;
} Survey;

typedef struct Verdict {
    int direction; /* 0 if unknown */
    bool firm;
} Verdict;

static bool flows(const Survey *survey, size_t i) {
    return survey->records[i].current_a > survey->rest_a;
}

static double step_v(const Survey *survey, size_t i) {
    double change_v = i > 0 ? survey->records[i].voltage_v - survey->records[i - 1].voltage_v : 0;
    return isnan(change_v) ? 0 : change_v;
}

static double find_resistance_ohm(const Survey *survey, double largest_a) {
    double jumps_v = 0;
    double currents_a = 0;

    for (size_t i = 1; i < survey->n; i++)
        if (flows(survey, i) && !flows(survey, i - 1)) {
            jumps_v += fabs(step_v(survey, i));
            currents_a += survey->records[i].current_a;
        }
    return currents_a > 0 ? jumps_v / currents_a : JUMP_DEFAULT_V / largest_a;
}

static bool jumps(const Survey *survey, size_t i) {
    double larger_a = fmax(survey->records[i].current_a, survey->records[i - 1].current_a);
    double size_v = fabs(step_v(survey, i));
    double drift_v = 0;

    for (size_t back = 1; back <= MIN(i, DRIFT_ROWS); back++)
        drift_v = fmax(drift_v, fabs(step_v(survey, i - back)));
    return size_v > fmax(JUMP_MIN_V, survey->resistance_ohm * larger_a / 2) &&
           (size_v > JUMP_OVER_DRIFT * drift_v || step_v(survey, i - 1) * step_v(survey, i) < 0);
}

static Verdict judge(const Survey *survey, size_t start, size_t end, int previous) {
    double jump_v = step_v(survey, start);
    double trend_v = 0;
    double late_trend_v = 0; /* when the cell has forgotten the stretch before */

    for (size_t i = start + 1; i < end; i++) {
        trend_v += step_v(survey, i);
        late_trend_v += 2 * i > start + end ? step_v(survey, i) : 0;
    }

    if (start == 0 || !flows(survey, start - 1) || previous == 0) {
        double move_v = jump_v + trend_v;
        if (move_v * late_trend_v < 0 && fabs(late_trend_v) > MOVE_FIRM_V &&
            fabs(jump_v) < JUMP_OVER_DRIFT * fabs(step_v(survey, start + 1)))
            return (Verdict){late_trend_v > 0 ? 1 : -1, false};
        if (fabs(move_v) < JUMP_MIN_V || (jump_v * move_v < 0 && fabs(jump_v) > MOVE_FIRM_V))
            return (Verdict){0};
        return (Verdict){move_v > 0 ? 1 : -1,
                         fabs(move_v) > (fabs(jump_v) > JUMP_MIN_V ? MOVE_FIRM_V : TREND_FIRM_V)};
    }

    double before_a = survey->records[start - 1].current_a;
    bool jumps_back = -previous * jump_v > survey->resistance_ohm * before_a;
    bool turns = -previous * late_trend_v > (jumps_back ? -JUMP_MIN_V : TREND_FIRM_V);
    return (Verdict){
        turns ? -previous : previous,
        turns && (survey->records[start].current_a > before_a / 2 || fabs(trend_v) > 4 * TREND_FIRM_V)};
}

Stretches stretches_mark(Records *records, double largest_a) {
    Survey survey = {.records = records->items, .n = records->n, .rest_a = REST_SHARE * largest_a};
    Stretches stretches = {0};
    bool firm[2] = {false, false};
    double all_a = 0;
    double doubtful_a = 0;
    unsigned n_jumps = 0;
    unsigned jump_line = 0;
    int direction = 0;

    survey.resistance_ohm = find_resistance_ohm(&survey, largest_a);
    for (size_t start = 0, end = 1; start < survey.n; start = end++) {
        if (!flows(&survey, start))
            continue;
        double sum_a = survey.records[start].current_a;
        for (; end < survey.n && flows(&survey, end) && !jumps(&survey, end); end++)
            sum_a += survey.records[end].current_a;

        Verdict verdict = judge(&survey, start, end, direction);
        bool after_rest = start == 0 || !flows(&survey, start - 1);
        all_a += sum_a;
        if (verdict.direction == 0) {
            doubtful_a += sum_a;
            stretches.doubtful_line = survey.records[start].line;
            continue;
        }
        if (!after_rest && n_jumps++ == 0)
            jump_line = survey.records[start].line;
        if (after_rest || verdict.direction != direction)
            *(verdict.direction > 0 ? &stretches.n_charging : &stretches.n_discharging) += 1;
        direction = verdict.direction;
        firm[direction > 0] |= verdict.firm;
        for (size_t i = start; i < end; i++)
            survey.records[i].state = (signed char)direction;
    }

    stretches.both_ways = firm[0] && firm[1];
    if (doubtful_a <= DOUBT_SHARE_MAX * all_a)
        stretches.doubtful_line =
            n_jumps > JUMPS_FEW && n_jumps > survey.n / ROWS_PER_JUMP_MIN ? jump_line : 0;
    return stretches;
}
