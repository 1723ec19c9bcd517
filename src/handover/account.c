#include <bmsd/account.h>

#define CHARGE .step = 2e-4, .is_charge = true
#define HEAT .step = 0.05
#define COUNT .step = 0.1 /* a count drains, so one more is less than 1 above what was saved */

/* The names are a stored format: add to them, and never change one. */
const AccountField account_fields[] = {
    {"wrong_in_ah", offsetof(Account, wrong_in_ah), CHARGE},
    {"wrong_out_ah", offsetof(Account, wrong_out_ah), CHARGE},
    {"charge_heat", offsetof(Account, charge_heat), HEAT},
    {"discharge_heat", offsetof(Account, discharge_heat), HEAT},
    {"charge_tries", offsetof(Account, charge_tries), COUNT},
    {"discharge_tries", offsetof(Account, discharge_tries), COUNT},
    {"breaks", offsetof(Account, breaks), COUNT},
    {"loaded", offsetof(Account, loaded), .step = 0},
    {.name = NULL},
};

double account_get(const Account *account, const AccountField *field) {
    return *(const double *)((const char *)account + field->offset);
}

void account_set(Account *account, const AccountField *field, double value) {
    *(double *)((char *)account + field->offset) = value;
}

bool account_has_grown(const Account *before, const Account *now, double capacity_ah) {
    for (const AccountField *field = account_fields; field->name; field++) {
        double step = field->is_charge ? field->step * capacity_ah : field->step;
        if (step > 0 && account_get(now, field) - account_get(before, field) >= step)
            return true;
    }
    return false;
}
