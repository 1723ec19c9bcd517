#include <pthread.h>
#include <signal.h>

#include "base/log.h"
#include "capture/capture.h"
#include "cli/bmsd/modes.h"
#include "port/linux-ports.h"
#include "service/log-writer.h"

/* Before any thread starts, so that each inherits it and the signals arrive on descriptors alone. */
static void block_signals(void) {
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

static int run_on_hardware(const Options *options, const Config *config) {
    CLEANUP(ports_freep) Ports *ports = NULL;
    CLEANUP(capture_freep) Capture *capture = NULL;
    Error error;

    signal(SIGPIPE, SIG_IGN);
    if (options->mode == MODE_RUN)
        block_signals();

    if (linux_ports_new(&ports, options->simulated_dir, &error) < 0 ||
        (options->capture_path &&
         capture_new(&capture, options->capture_path, options->capture_size, config, ports, &error) < 0)) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }

    Ports *monitored = capture ? capture_ports(capture) : ports;
    if (options->mode == MODE_PROBE)
        return run_probe(options, config, monitored);
    if (options->mode == MODE_SAFE_OUTPUTS)
        return run_safe_outputs(config, monitored);
    return run_daemon(options, config, ports, monitored);
}

static void print_caution(void *n_cautions, const char *text) {
    fprintf(stderr, "%s\n", text);
    ++*(unsigned *)n_cautions;
}

static void log_caution(void *userdata UNUSED, const char *text) {
    log_warning("%s", text);
}

static int run_check(const Options *options) {
    CLEANUP(freep) Config *config = NULL;
    ConfigSource source = options->source;
    unsigned n_cautions = 0;

    source.on_caution = print_caution;
    source.userdata = &n_cautions;
    if (config_load(&source, stderr, &config) < 0)
        return EXIT_BAD_INPUT;

    config_print(config, stdout);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write the configuration: %m");
        return EXIT_FAILURE;
    }
    return options->strict && n_cautions > 0 ? EXIT_BAD_INPUT : EXIT_SUCCESS;
}

int main(int argc, char **argv) {
    CLEANUP(log_writer_freep) LogWriter *log_writer = NULL;
    CLEANUP(options_deinit) Options options = {0};
    CLEANUP(freep) Config *config = NULL;

    if (options_parse(&options, argc, argv) < 0)
        return EXIT_BAD_INPUT;
    if (options.mode == MODE_NOTHING)
        return EXIT_SUCCESS;
    if (options.mode == MODE_CHECK)
        return run_check(&options);

    if (options.mode == MODE_RUN && log_writer_new(&log_writer) < 0) {
        log_error("cannot start the log's thread");
        return EXIT_FAILURE;
    }

    /* A reload reads the same source, and so logs them again. */
    if (options.mode == MODE_RUN)
        options.source.on_caution = log_caution;
    if (config_load(&options.source, stderr, &config) < 0)
        return EXIT_BAD_INPUT;
    return run_on_hardware(&options, config);
}
