/* Writes a cell model in the form that cell-model-file.c reads. */

#include "config/cell-model-file.h"

#include <string.h>

#define PER_MILLI 1e3

static bool has_doubt(const CellModel *model) {
    for (unsigned t = 0; t < model->n_temperatures; t++)
        for (unsigned s = 0; s < CELL_SOC_POINTS; s++)
            if (model->table[t][s].doubt_soc > 0)
                return true;
    return model->resistance_doubt > 0;
}

static void print_circuit(const CellModel *model, unsigned t, bool with_doubt, FILE *out) {
    fprintf(out, "\n[circuit %g degC]\n#     shift_mv hysteresis_mv   r0_mohm", model->temperature_c[t]);
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        fprintf(out, "   r%u_mohm", k + 1);
    fputs(with_doubt ? "  error_mv doubt_percent\n" : "  error_mv\n", out);

    for (unsigned s = 0; s < CELL_SOC_POINTS; s++) {
        const CellCoefficients *point = &model->table[t][s];
        char soc[16];

        snprintf(soc, sizeof soc, "%g %%", 100.0 * s / (CELL_SOC_POINTS - 1));
        fprintf(out, "%-5s = %6.1f %13.1f %9.4g", soc, point->ocv_shift_v * PER_MILLI,
                point->hysteresis_v * PER_MILLI, point->r0_ohm * PER_MILLI);
        for (unsigned k = 0; k < CELL_PAIRS; k++)
            fprintf(out, " %9.4g", point->r_ohm[k] * PER_MILLI);
        fprintf(out, " %9.1f", point->error_v * PER_MILLI);
        if (with_doubt)
            fprintf(out, " %13.2f", 100.0 * point->doubt_soc);
        fputc('\n', out);
    }
}

static void print_text(const char *key, const char *text, FILE *out) {
    char quote = strchr(text, '"') ? '\'' : '"';

    if (*text)
        fprintf(out, "%s = %c%s%c\n", key, quote, text, quote);
}

void cell_model_print(const CellModel *model, FILE *out) {
    bool with_doubt = has_doubt(model);

    fprintf(out, "[model]\nversion = %d\n", with_doubt ? CELL_MODEL_VERSION_DOUBT : CELL_MODEL_VERSION_PLAIN);
    print_text("name", model->name, out);
    print_text("credit", model->credit, out);
    fprintf(out,
            "chemistry = %s\ncapacity = %.5g Ah\ntime_constants = ", cell_chemistry_names[model->chemistry],
            model->capacity_ah);
    for (unsigned k = 0; k < CELL_PAIRS; k++)
        fprintf(out, "%s%.4g s", k > 0 ? ", " : "", model->tau_s[k]);
    fprintf(out, "\nhysteresis_charge = %.3g %%\n", 100 * model->hysteresis_soc);
    if (with_doubt)
        fprintf(out, "resistance_doubt = %.3g %%\n", 100 * model->resistance_doubt);

    fputs("\n[ocv]\n", out);
    for (unsigned s = 0; s < CELL_OCV_POINTS; s++)
        fprintf(out, "%g %% = %.5f V\n", 100.0 * s / (CELL_OCV_POINTS - 1), model->ocv_v[s]);

    for (unsigned t = 0; t < model->n_temperatures; t++)
        print_circuit(model, t, with_doubt, out);
}
