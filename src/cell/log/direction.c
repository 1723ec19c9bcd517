#include "cell/log/direction.h"

#include <math.h>

#include "cell/log/stretches.h"

#define NOISE_SHARE 0.002 /* of the largest current */
#define STEP_SHARE 0.1
#define STEP_EVIDENCE_V 0.003
#define STEP_MAJORITY 0.8
#define UNSIGNED_EVIDENCE_V 0.5
#define TREND_EVIDENCE_V 0.05

/* How the voltage answers the current, as sums of its changes. */
typedef struct Answers {
    double agreeing_v; /* at steps of the current */
    double opposing_v;
    double trend_v; /* between them; positive if it rises with positive current */
    double lowest_a;
    double highest_a;
    bool has_states;
    double stated_a; /* the sum of current x state */
} Answers;

static Answers gather_answers(const Records *ahead) {
    const Record *end = ahead->items + ahead->n;
    Answers answers = {0};

    for (const Record *record = ahead->items; record < end; record++) {
        answers.lowest_a = fmin(answers.lowest_a, record->current_a);
        answers.highest_a = fmax(answers.highest_a, record->current_a);
        answers.has_states |= record->state != 0;
        answers.stated_a += isnan(record->current_a) ? 0 : record->state * record->current_a;
    }

    double step_min_a = STEP_SHARE * fmax(answers.highest_a, -answers.lowest_a);
    for (size_t i = 1; i < ahead->n; i++) {
        const Record *record = &ahead->items[i];
        double step_a = record->current_a - record[-1].current_a;
        double step_v = record->voltage_v - record[-1].voltage_v;
        if (isnan(step_a) || isnan(step_v))
            continue;
        if (fabs(step_a) > step_min_a)
            *(step_a * step_v > 0 ? &answers.agreeing_v : &answers.opposing_v) += fabs(step_v);
        else if (fabs(record->current_a) > step_min_a)
            answers.trend_v += record->current_a > 0 ? step_v : -step_v;
    }
    return answers;
}

static bool is_never_negative(const Answers *answers) {
    return -answers->lowest_a <= NOISE_SHARE * answers->highest_a;
}

bool direction_is_open(const Records *ahead) {
    Answers answers = gather_answers(ahead);
    return is_never_negative(&answers) && !answers.has_states;
}

/* 0 if nothing tells. A current that flows one way moves the voltage further than its steps do. */
static int find_sign(const Answers *answers) {
    double steps_v = answers->agreeing_v + answers->opposing_v;
    bool steps_tell =
        steps_v > STEP_EVIDENCE_V && fmax(answers->agreeing_v, answers->opposing_v) > STEP_MAJORITY * steps_v;
    bool trend_tells = fabs(answers->trend_v) > fmax(TREND_EVIDENCE_V, steps_v);

    if (answers->stated_a != 0)
        return answers->stated_a > 0 ? 1 : -1;
    if (trend_tells && (!steps_tell || is_never_negative(answers)))
        return answers->trend_v > 0 ? 1 : -1;
    if (steps_tell)
        return answers->agreeing_v > answers->opposing_v ? 1 : -1;
    return 0;
}

static int refuse_unsigned(const Voice *voice, unsigned line, Error *error) {
    return voice_refuse(
        voice, line, error,
        "the current never changes its sign, and the voltage shows both charge and discharge "
        "but not clearly which is where; export a signed current, or a column with the state");
}

int direction_find(Direction *direction, Records *ahead, bool whole, int given_sign, const Voice *voice,
                   Error *error) {
    Answers answers = gather_answers(ahead);
    bool unsigned_so_far = is_never_negative(&answers);

    *direction = (Direction){.sign = 1,
                             .by_state = unsigned_so_far && answers.has_states,
                             .noise_a = NOISE_SHARE * answers.highest_a};
    if (direction->by_state)
        return 0;

    Stretches stretches = unsigned_so_far ? stretches_mark(ahead, answers.highest_a) : (Stretches){0};
    if (stretches.both_ways && stretches.doubtful_line > 0)
        return refuse_unsigned(voice, stretches.doubtful_line, error);
    if (stretches.both_ways && !whole)
        return voice_refuse(voice, 0, error, "a log whose current has no sign may have %u rows", RECORDS_MAX);
    if (stretches.both_ways) {
        voice_note(voice, 0,
                   "the current has no sign; stretches by the voltage: %u of charge, %u of discharge",
                   stretches.n_charging, stretches.n_discharging);
        direction->by_state = true;
        return 0;
    }

    int sign = given_sign != 0 ? given_sign : find_sign(&answers);
    if (sign == 0 && unsigned_so_far && answers.agreeing_v + answers.opposing_v > UNSIGNED_EVIDENCE_V)
        return refuse_unsigned(voice, 0, error);
    if (sign < 0 && given_sign == 0)
        voice_note(voice, 0, "the %s shows that positive current discharges here",
                   answers.has_states ? "state" : "voltage");
    /* Only a log that is known to rest throughout can do without a sign. */
    if (sign == 0 && (answers.lowest_a < answers.highest_a || !whole))
        voice_note(voice, 0,
                   "cannot tell the current's sign; taking positive to charge (--positive-current)");
    direction->sign = sign < 0 ? -1 : 1;
    return 0;
}

double direction_apply(Direction *direction, const Record *record) {
    /* A signed log that began with a long charge. Its states must not turn a drive cycle's braking round. */
    if (record->state < 0 && record->current_a < -direction->noise_a)
        direction->by_state = false;
    if (record->state != 0)
        direction->state = record->state;
    if (!direction->by_state || direction->state == 0)
        return direction->sign * record->current_a;
    return record->state != 0 || record->current_a > 0 ? direction->state * fabs(record->current_a)
                                                       : record->current_a;
}
