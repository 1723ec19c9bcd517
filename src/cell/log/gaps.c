#include "cell/log/gaps.h"

#include <math.h>

#include "base/duration.h"

#define GAP_MIN_S 120.0
#define GAP_OVER_NEIGHBOURS 8.0
#define STEADY_SHARE 0.1
#define SMALL_SHARE 0.05 /* of the largest current */
#define NOTES_MAX 3U

void gaps_init(Gaps *gaps, const Records *ahead, const Voice *voice) {
    *gaps = (Gaps){.voice = voice, .last_interval_s = NAN, .last_current_a = NAN};
    for (size_t i = 0; i < ahead->n; i++)
        gaps->small_a = fmax(gaps->small_a, SMALL_SHARE * fabs(ahead->items[i].current_a));
}

/* A lone row between two gaps has one long neighbour, so the interval before the last gap stands in for it.
 */
static bool is_gap(const Gaps *gaps, double current_a, double interval_s, double next_interval_s) {
    bool stands_out = interval_s > GAP_OVER_NEIGHBOURS * fmax(gaps->last_interval_s, next_interval_s);
    bool begins_pair = interval_s > S_PER_HOUR && interval_s > GAP_OVER_NEIGHBOURS * gaps->last_interval_s &&
                       fabs(current_a) > gaps->small_a;

    return interval_s > GAP_MIN_S && (stands_out || begins_pair);
}

bool gaps_judge(Gaps *gaps, unsigned line, double current_a, double interval_s, double next_interval_s) {
    bool steady = fabs(current_a - gaps->last_current_a) <= STEADY_SHARE * fabs(current_a);
    bool counts = steady || fabs(current_a) <= gaps->small_a;

    gaps->last_current_a = current_a;
    if (!is_gap(gaps, current_a, interval_s, next_interval_s)) {
        gaps->last_interval_s = interval_s > 0 ? interval_s : gaps->last_interval_s;
        return false;
    }

    gaps->total_s += interval_s;
    gaps->n_uncounted += !counts;
    if (++gaps->n_gaps > NOTES_MAX)
        return !counts;
    if (counts)
        voice_note(gaps->voice, line, "a gap of %.0f min ends here; taking %g A to have flowed throughout",
                   interval_s / 60, current_a + 0);
    else
        voice_note(gaps->voice, line, "a gap of %.0f min ends here; no charge is counted for it",
                   interval_s / 60);
    return !counts;
}

void gaps_finish(Gaps *gaps) {
    if (gaps->n_gaps > NOTES_MAX)
        voice_note(gaps->voice, 0, "there are %u gaps of %.1f h in all; no charge is counted for %u of them",
                   gaps->n_gaps, gaps->total_s / S_PER_HOUR, gaps->n_uncounted);
    gaps->n_gaps = 0;
}
