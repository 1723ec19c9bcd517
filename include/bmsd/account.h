#pragma once

/* The account of harm: what faults have cost the pack so far. It outlasts reclosing and restarts, so that
 * trying again never starts from nothing. Each entry drains by itself while the pack serves without trouble.
 * A structure of zeroes is a clean account. */

#include <stdbool.h>
#include <stddef.h>

typedef struct Account {
    double wrong_in_ah;  /* charge that went in while a cell's voltage or temperature barred it */
    double wrong_out_ah; /* the same for discharge */
    double charge_heat;  /* from current above the continuous limit; the overload trips at 1 */
    double discharge_heat;
    double charge_tries; /* openings in a row on current in that direction, while it was barred */
    double discharge_tries;
    double breaks; /* of the contactors under load, that no operator asked for */
    double loaded; /* 1 while the contactors carry a load: a daemon that dies then has broken it */
} Account;

/* The fields, each a double, under names that never change. A store saves each by name, and loads a missing
 * one as 0. */
typedef struct AccountField {
    const char *name; /* NULL ends the list */
    size_t offset;
    double step;    /* growth that a crash must not undo; 0 for a field that can wait for any later save */
    bool is_charge; /* the step is a share of the pack's capacity */
} AccountField;

extern const AccountField account_fields[];

double account_get(const Account *account, const AccountField *field);
void account_set(Account *account, const AccountField *field, double value);

/* Whether any field is at least its step above what it was. */
bool account_has_grown(const Account *before, const Account *now, double capacity_ah);
