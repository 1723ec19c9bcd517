#pragma once

/* The contactors' coils, and whether the contacts follow them: by feedback contact, by the load side's
 * voltage and by the current. It watches in every phase of the sequence that moves them. */

#include "pack/streak.h"
#include "pack/switching/situation.h"

typedef struct Coils {
    bool closed[CONTACTOR_COUNT];
    int64_t moved_us; /* when any coil last changed */
    Streak feedback_differs[CONTACTOR_COUNT];
    Streak load_follows; /* though everything is open */
    Streak load_apart;   /* though the pack is closed */
    bool in_doubt;
    double closed_share; /* what the two voltage dividers make of one voltage */
} Coils;

void coils_init(Coils *coils);
void coils_move(Coils *coils, const Situation *situation, Contactor contactor, bool close, const char *cause);
bool coils_any_closed(const Coils *coils);

/* Whether the last move has had its time, and every feedback contact agrees. */
bool coils_have_settled(const Coils *coils, const Situation *situation);

/* Whether the divider on the load side sees that side only while the negative contactor is closed. */
bool coils_see_one_side(const Situation *situation);

/* The load side less the pack, without the dividers' error; NaN if it cannot be seen. */
double coils_gap_v(const Coils *coils, const Situation *situation);

/* Whether anything shows that a main contactor which should be closed is not. */
bool coils_show_dropout(const Coils *coils, const Situation *situation);

/* With every coil off: whether all that could show a weld has had its time, and shows none. */
bool coils_are_seen_open(const Coils *coils, const Situation *situation);

/* Whether a feedback contact has begun to differ, and is about to be judged. */
bool coils_are_in_doubt(const Coils *coils);

/* Welded and stuck contactors, and current with the pack open. */
void coils_gather(Coils *coils, const Situation *situation, Evidence evidence[FAULT_COUNT]);

Evidence contactor_evidence(Contactor contactor, const char *note, int64_t now_us);
