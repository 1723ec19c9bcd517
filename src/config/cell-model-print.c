/* Writes a cell model in the form that cell-model-file.c reads. */

#include "config/cell-model-file.h"

#include <string.h>

#define PER_MILLI 1e3

static void print_circuit(const CellModel *model, unsigned t, FILE *out) {
    fprintf(out, "\n[circuit %g degC]\n#     shift_mv hysteresis_mv   r0_mohm", model->temperature_c[t]);
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        fprintf(out, "   r%u_mohm", k + 1);
    fputs("  error_mv\n", out);

    for (unsigned s = 0; s < CELL_SOC_POINTS; s++) {
        const CellCoefficients *point = &model->table[t][s];
        char soc[16];

        snprintf(soc, sizeof soc, "%g %%", 100.0 * s / (CELL_SOC_POINTS - 1));
        fprintf(out, "%-5s = %6.1f %13.1f %9.4g", soc, point->ocv_shift_v * PER_MILLI,
                point->hysteresis_v * PER_MILLI, point->r0_ohm * PER_MILLI);
        for (unsigned k = 0; k < CELL_PAIRS; k++)
            fprintf(out, " %9.4g", point->r_ohm[k] * PER_MILLI);
        fprintf(out, " %9.1f\n", point->error_v * PER_MILLI);
    }
}

static void print_text(const char *key, const char *text, FILE *out) {
    char quote = strchr(text, '"') ? '\'' : '"';

    if (*text)
        fprintf(out, "%s = %c%s%c\n", key, quote, text, quote);
}

void cell_model_print(const CellModel *model, FILE *out) {
    fprintf(out, "[model]\nversion = %d\n", CELL_MODEL_FORMAT_VERSION);
    print_text("name", model->name, out);
    print_text("credit", model->credit, out);
    fprintf(out,
            "chemistry = %s\ncapacity = %.5g Ah\ntime_constants = ", cell_chemistry_names[model->chemistry],
            model->capacity_ah);
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        fprintf(out, "%s%.4g s", k > 0 ? ", " : "", model->tau_s[k]);
    fprintf(out, "\nhysteresis_charge = %.3g %%\n", 100 * model->hysteresis_soc);

    fputs("\n[ocv]\n", out);
    for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
        fprintf(out, "%g %% = %.5f V\n", 100.0 * s / (CELL_OCV_POINTS - 1), model->ocv_v[s]);

    for (unsigned t = 0; t < model->n_temperatures; t++)
        print_circuit(model, t, out);
}
