#pragma once

/* The pack's state, for the files that make up the object. */

#include "pack/balancing/balancer.h"
#include "pack/calibrator.h"
#include "pack/estimate/estimator.h"
#include "pack/limits/limiter.h"
#include "pack/pack.h"
#include "pack/protection/insulation.h"
#include "pack/protection/joints.h"
#include "pack/protection/response.h"
#include "pack/protection/strays.h"
#include "pack/protection/survey.h"
#include "pack/switching/last-resort.h"
#include "pack/switching/switching.h"

struct Pack {
    const Config *config;
    EventSink *events;
    PackOutputs *outputs;

    bool starting;
    int64_t started_us;
    bool awaits_insulation; /* with nobody there, the pack closes only on a first result */
    bool held_open;         /* by an operator's disconnect */
    Account account;

    Sources sources;
    const Source *fet_driver;
    const Source *chassis_meter;
    Merge merge;
    Survey survey;
    Response response;
    Strays strays;
    Joints joints;
    Insulation insulation;
    Protection protection;
    Verdict verdict;
    Switching switching;
    LastResort last_resort;

    Estimator *estimator;
    Limiter *limiter;
    Limits limits;
    Balancer *balancer;
    Calibrator calibrator;
    bool has_reply;
    Reply reply;

    double peak_charge_a; /* since the last connect */
    double peak_discharge_a;
};

/* Why each direction must carry no current. */
Stops pack_stops(const Pack *pack);

void pack_weigh_lines(Pack *pack, const InputLines *lines, int64_t now_us);
void pack_weigh_measurements(Pack *pack, const Situation *situation);
