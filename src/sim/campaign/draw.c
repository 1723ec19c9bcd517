#include "sim/campaign/draw.h"

#include <math.h>
#include <stdarg.h>

#include "sim/world-private.h"

#define FAULTS_MAX 3U
#define SEEDS 1000000000U
#define SETTLED_US (4 * US_PER_S)  /* a healthy pack is usually connected by then */
#define TROUBLE_US (4 * US_PER_S)  /* the faults begin within this time */
#define CONNECT_US (20 * US_PER_S) /* with a precharge resistor's cool-down */
#define RECOVERY_ROUNDS 30U
#define RECOVERY_ROUND_US (4 * US_PER_S)
#define SAFE_CURRENT 0.3 /* of the rating */
#define BIT_ERROR_RATE 1e-5

static PRINTF(3, 4) void add(Draw *draw, int64_t time_us, const char *format, ...) {
    size_t at = draw->n_lines;
    va_list arguments;

    if (at == DRAW_LINES_MAX)
        abort(); /* the draws below add about half as many */
    for (; at > 0 && draw->lines[at - 1].time_us > time_us; at--)
        draw->lines[at] = draw->lines[at - 1];
    draw->n_lines++;
    draw->lines[at].time_us = time_us;
    va_start(arguments, format);
    vsnprintf(draw->lines[at].text, DRAW_TEXT_SIZE, format, arguments);
    va_end(arguments);
}

/* In whole milliseconds. */
static int64_t draw_time(Draw *draw, int64_t from_us, int64_t to_us) {
    return from_us + random_below(draw->random, (unsigned)((to_us - from_us) / US_PER_MS)) * US_PER_MS;
}

static double rating_a(const Draw *draw, Direction direction) {
    const PackSettings *pack = &draw->pack->config.pack;

    return direction == DIRECTION_CHARGE ? pack->charge_current_a : -pack->discharge_current_a;
}

/* A current within the ratings, from equipment that obeys the limits or from equipment that does not. */
static void add_load(Draw *draw, int64_t time_us, Direction direction) {
    double current_a = rating_a(draw, direction) * random_between(draw->random, 0.1, 0.9);
    bool obeys = random_chance(draw->random, 0.3);

    if (direction == DIRECTION_NONE)
        current_a = 0;
    add(draw, time_us, "current %.1fA", obeys ? 0 : current_a);
    add(draw, time_us, "charger %.1fA", obeys && current_a > 0 ? current_a : 0);
    add(draw, time_us, "load %.1fA", obeys && current_a < 0 ? -current_a : 0);
}

static void add_reconnect(Draw *draw, int64_t time_us) {
    add(draw, time_us, "disconnect");
    add(draw, draw_time(draw, time_us, time_us + TROUBLE_US), "connect");
}

static void add_command(Draw *draw, int64_t time_us) {
    switch (random_below(draw->random, 5)) {
    case 0:
        add_reconnect(draw, time_us);
        break;
    case 1:
        if (!draw->bars_restart)
            add(draw, time_us, "restart");
        add(draw, draw_time(draw, time_us, time_us + US_PER_S), "connect");
        break;
    case 2:
        add(draw, time_us, "clear");
        break;
    default:
        add(draw, time_us, "connect");
    }
}

static void add_link_trouble(Draw *draw, int64_t time_us) {
    static const char *const mishaps[] = {"corrupt", "drop", "late"};
    const Link *link = &draw->pack->links[random_below(draw->random, draw->pack->n_links)];
    const char *mishap = mishaps[random_below(draw->random, ELEMENTSOF(mishaps))];

    if (random_chance(draw->random, 0.3))
        add(draw, time_us, "link all noise %g", BIT_ERROR_RATE);
    else
        add(draw, time_us, "link %s %s %u", link->name, mishap, 1 + random_below(draw->random, 20));
}

static void add_ordinary_life(Draw *draw, int64_t until_us) {
    for (unsigned n = 1 + random_below(draw->random, 3); n > 0; n--) {
        int64_t time_us = draw_time(draw, 0, until_us);
        add_load(draw, time_us, (Direction)random_below(draw->random, DIRECTION_BOTH));
    }
    for (unsigned n = random_below(draw->random, 3); n > 0; n--)
        add_command(draw, draw_time(draw, SETTLED_US / 2, until_us));
    if (random_chance(draw->random, 0.5))
        add_link_trouble(draw, draw_time(draw, 0, until_us));
}

/* Returns when its deadline has passed. Some go away by themselves, before or after that. */
static int64_t add_injection(Draw *draw, const Injection *injection) {
    int64_t time_us =
        draw_time(draw, random_chance(draw->random, 0.2) ? 0 : SETTLED_US, SETTLED_US + TROUBLE_US);
    int64_t over_us = time_us + injection->lasts_us;

    if (injection->harmed != DIRECTION_NONE && random_chance(draw->random, 0.7))
        add_load(draw, draw_time(draw, MAX(time_us - US_PER_S, 0), time_us + US_PER_S), injection->harmed);
    add(draw, time_us, "%s", injection->cause);
    draw->bars_restart = draw->bars_restart || injection->bars_restart;
    if (injection->needs_reconnect)
        add_reconnect(draw, draw_time(draw, time_us, time_us + US_PER_S));
    if (injection->repair[0] != '\0' && random_chance(draw->random, 0.3))
        add(draw, draw_time(draw, time_us, over_us), "%s", injection->repair);
    if (random_chance(draw->random, 0.5)) {
        add(draw, over_us, "connect");
        over_us += US_PER_S;
    }
    return over_us;
}

/* Repairs the pack, and returns the one direction that stays blocked, or none. */
static Direction add_repairs(Draw *draw, const Injection *injections, unsigned n_faults, int64_t time_us) {
    bool keeps_one =
        n_faults > 0 && injections[0].blocks != DIRECTION_NONE && random_chance(draw->random, 0.7);

    for (unsigned i = keeps_one; i < n_faults; i++)
        if (injections[i].repair[0] != '\0')
            add(draw, time_us, "%s", injections[i].repair);
    for (Contactor i = 0; n_faults > 0 && i < CONTACTOR_COUNT; i++)
        if (draw->pack->circuit.relays[i].fitted && !isnan(draw->pack->config.contactors.breaking_current_a))
            add(draw, time_us, "contactor %s restore", contactor_name(i));
    if (n_faults > 0)
        add(draw, time_us, "fuse restore");
    if (!keeps_one)
        return DIRECTION_NONE;
    add(draw, time_us, "%s", injections[0].cause);
    return injections[0].blocks;
}

static void print_ending(const Draw *draw, Direction blocked, bool healthy, int64_t time_us, FILE *out) {
    double time_s = seconds_from_us(time_us);
    double window_s = seconds_from_us(healthy ? CONNECT_US : RECOVERY_ROUNDS * RECOVERY_ROUND_US);
    double current_a = SAFE_CURRENT * rating_a(draw, (Direction)(DIRECTION_BOTH & ~blocked));

    /* The operator unplugs the load before each clear: a chip may hold a short circuit until then. */
    if (!healthy)
        fprintf(out,
                "%.3fs repeat %u every %gs\n"
                "  0s clear\n"
                "  0.1s connect\n"
                "  0.1s current %.1fA\n"
                "  1.5s current 0A\n"
                "done\n",
                time_s, RECOVERY_ROUNDS, seconds_from_us(RECOVERY_ROUND_US),
                blocked == DIRECTION_NONE ? 0 : current_a);
    if (blocked == DIRECTION_NONE)
        fprintf(out, "%.3fs expect path both within %gs", time_s, window_s);
    else
        fprintf(out, "%.3fs expect true current %c %.1fA within %gs", time_s, current_a > 0 ? '>' : '<',
                current_a / 2, window_s);
    fprintf(out, "  # or it is stranded\n%.3fs end\n", time_s);
}

unsigned draw_scenario(const World *pack, Random *random, FILE *out) {
    Draw draw = {.pack = pack, .random = random};
    Injection injections[FAULTS_MAX];
    unsigned n_faults = random_chance(random, 0.15) ? 0 : 1 + random_below(random, FAULTS_MAX);
    int64_t end_us = SETTLED_US + TROUBLE_US;

    add(&draw, 0, "soc %u%%", 30 + random_below(random, 45));
    add(&draw, 0, "temperature %uC", 15 + random_below(random, 20));
    add(&draw, 0, "obey lag %ums", 100 + random_below(random, 900));
    add(&draw, draw_time(&draw, 0, US_PER_S), "connect");
    for (unsigned i = 0; i < n_faults; i++) {
        injections[i] = draw_injection(&draw);
        int64_t over_us = add_injection(&draw, &injections[i]);
        end_us = MAX(end_us, over_us);
    }
    add_ordinary_life(&draw, end_us);

    end_us = MAX(end_us, draw.lines[draw.n_lines - 1].time_us) + US_PER_S / 2;
    Direction blocked = add_repairs(&draw, injections, n_faults, end_us);
    if (n_faults > 0)
        add_load(&draw, end_us, DIRECTION_NONE);

    fprintf(out, "seed %u\njudge\n%s", random_below(random, SEEDS), n_faults > 0 ? "allow any\n" : "");
    for (const DrawnLine *line = draw.lines; line < draw.lines + draw.n_lines; line++)
        fprintf(out, "%.3fs %s\n", seconds_from_us(line->time_us), line->text);
    print_ending(&draw, blocked, n_faults == 0, end_us, out);
    return n_faults;
}
