#include <bmsd/account.h>

/* The names are a stored format: add to them, and never change one. */
const AccountField account_fields[] = {
    {"wrong_in_ah", offsetof(Account, wrong_in_ah)},
    {"wrong_out_ah", offsetof(Account, wrong_out_ah)},
    {"charge_heat", offsetof(Account, charge_heat)},
    {"discharge_heat", offsetof(Account, discharge_heat)},
    {"charge_tries", offsetof(Account, charge_tries)},
    {"discharge_tries", offsetof(Account, discharge_tries)},
    {"breaks", offsetof(Account, breaks)},
    {"loaded", offsetof(Account, loaded)},
    {NULL, 0},
};
