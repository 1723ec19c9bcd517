#include "sim/physics/cell-type.h"

#include <math.h>

#define LANDMARKS 6U
#define STREAM UINT64_C(0xCE11)
#define RESISTANCE_MIN 0.75
#define RESISTANCE_MAX 2.6
#define SLOW_RESISTANCE_MIN 0.7 /* on top of that */
#define SLOW_RESISTANCE_MAX 1.5
#define HYSTERESIS_MIN 0.5
#define HYSTERESIS_MAX 1.5
#define HYSTERESIS_CHARGE_MAX 3.0

/* A place on the model's curve, how far from there a real cell has it, and how much higher or lower. */
typedef struct Landmark {
    double soc;
    double least;
    double most;
    double height_v;
} Landmark;

/* The steps of LFP's curve are those of its graphite, whose share varies with design and age. */
static const Landmark flat_curve[LANDMARKS] = {
    {0, 0, 0, 0},
    {0.08, -0.02, 0.02, 0.008},
    {0.30, -0.07, 0.04, 0.006},
    {0.64, -0.11, 0.09, 0.006},
    {0.97, -0.01, 0.01, 0.004},
    {1, 0, 0, 0},
};

static const Landmark sloped_curve[LANDMARKS] = {
    {0, 0, 0, 0},
    {0.05, -0.015, 0.02, 0.01},
    {0.20, -0.04, 0.04, 0.01},
    {0.50, -0.04, 0.04, 0.01},
    {0.80, -0.025, 0.025, 0.008},
    {1, 0, 0, 0},
};

static void bend_curve(CellModel *model, double difference, Random *random) {
    const Landmark *marks = model->chemistry == CHEMISTRY_LFP ? flat_curve : sloped_curve;
    const CellModel generic = *model;
    double soc[LANDMARKS];
    double height_v[LANDMARKS];

    for (unsigned i = 0; i < LANDMARKS; i++) {
        soc[i] = marks[i].soc + difference * random_between(random, marks[i].least, marks[i].most);
        height_v[i] = difference * random_between(random, -marks[i].height_v, marks[i].height_v);
    }
    for (unsigned s = 1, i = 0; s + 1 < CELL_OCV_POINTS; s++) {
        double here = s / (CELL_OCV_POINTS - 1.0);
        while (soc[i + 1] < here)
            i++;

        double share = (here - soc[i]) / (soc[i + 1] - soc[i]);
        double ocv_v = cell_model_ocv_v(&generic, marks[i].soc + share * (marks[i + 1].soc - marks[i].soc)) +
                       height_v[i] + share * (height_v[i + 1] - height_v[i]);
        model->ocv_v[s] = fmaxf((float)ocv_v, nextafterf(model->ocv_v[s - 1], INFINITY));
    }
}

static float draw_factor(Random *random, double least, double most, double difference) {
    return (float)exp(difference * random_between(random, log(least), log(most)));
}

void cell_type_draw(CellModel *model, double difference, Random random) {
    if (!(model->resistance_doubt > 0 && difference > 0))
        return;

    random.state = random_next(&random) ^ STREAM;
    bend_curve(model, difference, &random);
    model->hysteresis_soc *= draw_factor(&random, 1, HYSTERESIS_CHARGE_MAX, difference);

    float hysteresis = draw_factor(&random, HYSTERESIS_MIN, HYSTERESIS_MAX, difference);
    float fast = draw_factor(&random, RESISTANCE_MIN, RESISTANCE_MAX, difference);
    float slow = fast * draw_factor(&random, SLOW_RESISTANCE_MIN, SLOW_RESISTANCE_MAX, difference);
    for (unsigned t = 0; t < model->n_temperatures; t++)
        for (CellCoefficients *point = model->table[t]; point < model->table[t] + CELL_SOC_POINTS; point++) {
            point->hysteresis_v *= hysteresis;
            point->r0_ohm *= fast;
            for (unsigned k = 0; k < CELL_PAIRS; k++)
                point->r_ohm[k] *= k < CELL_FIRST_SLOW_PAIR ? fast : slow;
        }
}
