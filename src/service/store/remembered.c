#include "service/store/remembered.h"

#include <errno.h>
#include <math.h>

#include "base/duration.h"
#include "service/store/floats.h"
#include "service/text.h"

void remembered_mark_lost(Memory *memory, const char *detail) {
    FaultStatus *status = &memory->faults[FAULT_STATE_LOST];
    memory->lost = true;
    *status = (FaultStatus){.severity = SEVERITY_TRIP, .latched = true, .value = NAN};
    text_copy(status->detail, sizeof status->detail, detail);
}

static int load_faults(sqlite3 *db, bool latched, Memory *memory) {
    STATEMENT *row = NULL;
    int r = sql_prepare(db, &row,
                        latched ? "SELECT code, number, value, detail FROM faults"
                                : "SELECT code, number, value, detail FROM trips",
                        "");

    while (r >= 0 && (r = sql_next(row)) > 0) {
        /* A fault that this version does not know must still keep the pack open. */
        int fault = fault_from_code(sql_column_text(row, 0));
        if (fault < 0) {
            char detail[DETAIL_SIZE];
            snprintf(detail, sizeof detail, "another version stored the fault %s", sql_column_text(row, 0));
            remembered_mark_lost(memory, detail);
            continue;
        }

        FaultStatus *status = &memory->faults[fault];
        if (status->latched)
            continue;
        *status = (FaultStatus){
            .severity = SEVERITY_TRIP,
            .latched = latched,
            .number = (unsigned)sqlite3_column_int(row, 1),
            .value = sql_column_number(row, 2),
        };
        text_copy(status->detail, sizeof status->detail, sql_column_text(row, 3));
    }
    return r;
}

static bool has_account(const Database *database) {
    return database->version >= VERSION_WITH_ACCOUNT;
}

int remembered_add_holds(const Database *database, const Memory *memory) {
    int r = 0;

    for (Fault fault = 0; r >= 0 && fault < FAULT_COUNT; fault++) {
        const FaultStatus *status = &memory->faults[fault];
        if (status->latched || (status->severity == SEVERITY_TRIP && has_account(database)))
            r = sql_run(database->db,
                        status->latched ? "INSERT OR IGNORE INTO faults VALUES (?, ?, ?, ?)"
                                        : "INSERT OR IGNORE INTO trips VALUES (?, ?, ?, ?)",
                        "suds", fault_info(fault)->code, status->number, status->value, status->detail);
    }
    if (r >= 0 && memory->held_open && has_account(database))
        r = sql_script(database->db, "UPDATE pack SET held_open = 1");
    return r;
}

int remembered_save_holds(const Database *database, const Memory *memory) {
    int r = sql_script(database->db, "DELETE FROM faults");
    if (r >= 0 && has_account(database))
        r = sql_script(database->db, "DELETE FROM trips; UPDATE pack SET held_open = 0");
    return r < 0 ? r : remembered_add_holds(database, memory);
}

static int load_holds(const Database *database, Memory *memory) {
    int r = load_faults(database->db, true, memory);
    if (r < 0 || !has_account(database))
        return r;

    int64_t held_open;
    r = sql_select_integer(database->db, "SELECT held_open FROM pack", &held_open);
    memory->held_open = held_open != 0;
    return r < 0 ? r : load_faults(database->db, false, memory);
}

static int load_account(const Database *database, Account *account) {
    STATEMENT *row = NULL;
    int r =
        sql_prepare(database->db, &row, "SELECT value FROM account WHERE name = ? AND value NOT NULL", "");

    for (const AccountField *field = account_fields; r >= 0 && field->name; field++)
        if ((r = sql_rerun(row, "s", field->name)) > 0)
            account_set(account, field, sql_column_number(row, 0));
    return r;
}

int remembered_save_account(const Database *database, const Account *account) {
    if (!has_account(database))
        return 0;

    STATEMENT *row = NULL;
    int r = sql_prepare(database->db, &row, "INSERT OR REPLACE INTO account VALUES (?, ?)", "");
    for (const AccountField *field = account_fields; r >= 0 && field->name; field++)
        r = sql_rerun(row, "sd", field->name, account_get(account, field));
    return r;
}

static int load_calibrations(sqlite3 *db, Memory *memory) {
    STATEMENT *row = NULL;
    int r = sql_prepare(db, &row,
                        "SELECT monitor, current_offset_a, current_gain, voltage_gain FROM calibrations", "");

    while (r >= 0 && memory->n_calibrations < MONITORS_MAX && (r = sql_next(row)) > 0) {
        Calibration calibration = {sql_column_number(row, 1), sql_column_number(row, 2),
                                   sql_column_number(row, 3)};
        if (!isfinite(calibration.current_offset_a) || !isnormal(calibration.current_gain) ||
            !isnormal(calibration.voltage_gain))
            return -EBADMSG;
        text_copy(memory->calibrations[memory->n_calibrations].monitor, NAME_SIZE, sql_column_text(row, 0));
        memory->calibrations[memory->n_calibrations++].calibration = calibration;
    }
    return r;
}

int remembered_save_calibrations(const Database *database, const Memory *memory) {
    int r = sql_script(database->db, "DELETE FROM calibrations");

    for (unsigned i = 0; r >= 0 && i < memory->n_calibrations; i++) {
        const Calibration *calibration = &memory->calibrations[i].calibration;
        r = sql_run(database->db, "INSERT INTO calibrations VALUES (?, ?, ?, ?)", "sddd",
                    memory->calibrations[i].monitor, calibration->current_offset_a, calibration->current_gain,
                    calibration->voltage_gain);
    }
    return r;
}

/* What was learned against a rating that has since been corrected starts again from the new one. */
static bool is_kept(const EstimateField *field, bool rerated) {
    return !rerated || !strstr(field->name, "capacity");
}

/* A table that holds, for each field, its floats from every item of an array in the estimate. */
typedef struct Columns {
    const char *select;
    const char *insert;
    const EstimateField *fields;
    size_t offset;
    size_t item_size;
} Columns;

static const Columns cell_columns = {
    "SELECT floats FROM cell_estimates WHERE name = ?",
    "INSERT OR REPLACE INTO cell_estimates VALUES (?, ?)",
    estimate_cell_fields,
    offsetof(Estimate, cells),
    sizeof(CellEstimate),
};

static const Columns curve_columns = {
    "SELECT floats FROM curve WHERE name = ?",
    "INSERT OR REPLACE INTO curve VALUES (?, ?)",
    estimate_curve_fields,
    offsetof(Estimate, curve),
    sizeof(CurvePoint),
};

static size_t offset_of(const Columns *columns, const EstimateField *field, size_t item) {
    return columns->offset + item * columns->item_size + field->offset;
}

static int load_columns(sqlite3 *db, const Columns *columns, size_t n_items, bool rerated,
                        Estimate *estimate) {
    STATEMENT *row = NULL;
    int r = sql_prepare(db, &row, columns->select, "");

    for (const EstimateField *field = columns->fields; r >= 0 && field->name; field++)
        if (is_kept(field, rerated) && (r = sql_rerun(row, "s", field->name)) > 0) {
            const void *blob = sqlite3_column_blob(row, 0);
            size_t count = (size_t)sqlite3_column_bytes(row, 0) / sizeof(StoredFloat);
            for (size_t i = 0; i < MIN(count, n_items); i++)
                *(float *)((char *)estimate + offset_of(columns, field, i)) = float_unpack(blob, i);
        }
    return r;
}

static int save_columns(sqlite3 *db, const Columns *columns, size_t n_items, const Estimate *estimate) {
    STATEMENT *row = NULL;
    StoredFloat blob[CELLS_MAX + CELL_SOC_POINTS];
    int r = sql_prepare(db, &row, columns->insert, "");

    for (const EstimateField *field = columns->fields; r >= 0 && field->name; field++) {
        for (size_t i = 0; i < n_items; i++)
            blob[i] = float_pack(*(const float *)((const char *)estimate + offset_of(columns, field, i)));
        r = sql_rerun(row, "sb", field->name, blob, n_items * sizeof blob[0]);
    }
    return r;
}

static int load_fields(const Database *database, bool rerated, Estimate *estimate) {
    STATEMENT *pack = NULL;
    int r = sql_prepare(database->db, &pack, "SELECT value FROM estimate WHERE name = ?", "");

    estimate_clear(estimate);
    for (const EstimateField *field = estimate_pack_fields; r >= 0 && field->name; field++)
        if (is_kept(field, rerated) && (r = sql_rerun(pack, "s", field->name)) > 0)
            *(double *)((char *)&estimate->pack + field->offset) = sql_column_number(pack, 0);

    if (r >= 0)
        r = load_columns(database->db, &cell_columns, database->pack.n_cells, rerated, estimate);
    if (r >= 0 && has_account(database))
        r = load_columns(database->db, &curve_columns, CELL_SOC_POINTS, rerated, estimate);
    return r;
}

static int load_estimate(const Database *database, int64_t wall_us, Memory *memory) {
    STATEMENT *row = NULL;
    int r = sql_prepare(database->db, &row,
                        "SELECT saved_wall_us, capacity_ah FROM pack WHERE saved_wall_us IS NOT NULL", "");
    if (r >= 0)
        r = sql_next(row);
    if (r <= 0)
        return r;

    int64_t saved_us = sqlite3_column_int64(row, 0);
    memory->off_s =
        saved_us >= WALL_PLAUSIBLE_US && wall_us >= saved_us ? seconds_from_us(wall_us - saved_us) : NAN;
    r = load_fields(database, sql_column_number(row, 1) != database->pack.capacity_ah, &memory->estimate);
    memory->has_estimate = r >= 0;
    return r;
}

int remembered_save_estimate(const Database *database, int64_t wall_us, const Estimate *estimate) {
    STATEMENT *pack = NULL;
    int r = sql_prepare(database->db, &pack, "INSERT OR REPLACE INTO estimate VALUES (?, ?)", "");

    for (const EstimateField *field = estimate_pack_fields; r >= 0 && field->name; field++)
        r = sql_rerun(pack, "sd", field->name,
                      *(const double *)((const char *)&estimate->pack + field->offset));

    if (r >= 0)
        r = save_columns(database->db, &cell_columns, database->pack.n_cells, estimate);
    if (r >= 0 && has_account(database))
        r = save_columns(database->db, &curve_columns, CELL_SOC_POINTS, estimate);
    return r < 0 ? r
                 : sql_run(database->db, "UPDATE pack SET saved_wall_us = ?, capacity_ah = ?", "id", wall_us,
                           database->pack.capacity_ah);
}

int remembered_load(const Database *database, int64_t wall_us, Memory *memory) {
    int r = load_holds(database, memory);
    if (r >= 0 && has_account(database))
        r = load_account(database, &memory->account);
    if (r >= 0)
        r = load_calibrations(database->db, memory);
    return r < 0 ? r : load_estimate(database, wall_us, memory);
}
