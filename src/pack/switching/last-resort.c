#include "pack/switching/last-resort.h"

/* In a strain's margins, and for longer than any switch takes. */
#define UNSTOPPED_STRAIN 2.0
#define BEYOND_MARK 0.7
#define UNSTOPPED_US (2 * US_PER_S)

static bool is_worsening(const LastResort *resort, const Situation *situation, Side side, Direction path) {
    return !(path & side_direction(side)) && situation->verdict.strain[side].voltage >
                                                 fmax(UNSTOPPED_STRAIN, resort->marks[side] + BEYOND_MARK);
}

void last_resort_update(LastResort *resort, const Protection *protection, const Situation *situation,
                        Direction path, bool starting) {
    const Strain *strain = situation->verdict.strain;
    bool harmed = (strain[SIDE_CHARGE].harms | strain[SIDE_DISCHARGE].harms) & ~(1U << HARM_NONE);

    for (Side side = 0; side < SIDE_COUNT; side++)
        resort->marks[side] = strain[side].harms != 0 ? resort->marks[side] : 0;
    if (starting || load_share(situation) > 1 + LIFTED_SHARE)
        resort->marks[SIDE_DISCHARGE] = strain[SIDE_DISCHARGE].voltage;

    bool worsening = is_worsening(resort, situation, SIDE_CHARGE, path) ||
                     is_worsening(resort, situation, SIDE_DISCHARGE, path);
    resort->needed = line_is_wired(&situation->config->lines.heartbeat) &&
                     (streak_lasts(&resort->worsening, worsening, situation->now_us, UNSTOPPED_US) ||
                      protection_is_tripped(protection, FAULT_CURRENT_WHILE_OPEN) ||
                      protection_is_tripped(protection, FAULT_GROSS_OVERVOLTAGE) ||
                      (protection_is_tripped(protection, FAULT_CONTACTOR_WELDED) && harmed));
}

void last_resort_forgive(LastResort *resort, const Verdict *verdict) {
    for (Side side = 0; side < SIDE_COUNT; side++)
        resort->marks[side] = verdict->strain[side].voltage;
}
