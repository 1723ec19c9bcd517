#include <errno.h>
#include <limits.h>
#include <netdb.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "base/text-reader.h"
#include "service/mqtt/dial.h"
#include "service/mqtt/protocol.h"
#include "service/worker.h"

#define JOIN_TIMEOUT_US US_PER_S
/* The library's connect() has no time limit but the kernel's two minutes, so a signal interrupts it. */
#define HURRY_SIGNAL SIGRTMIN
#define PASSWORD_CREDENTIAL "mqtt-password"
#define PASSWORD_BYTES_MAX 8192U
/* The library would allocate whatever a message claims. The largest that matters is our own discovery. */
#define PACKET_BYTES_MAX (1024U * 1024U)

struct Dial {
    atomic_uint n_owners;
    atomic_bool done;
    pthread_t thread;
    int fd;
    MqttSettings settings;
    char will_topic[TOPIC_SIZE];
    int will_qos;
    bool will_retained;
    char credential[PATH_MAX];

    struct mosquitto *client;
    int result;
    Error error;
    Error logged;
};

void dial_keep_log(Error *error, int level, const char *text) {
    if (level == MOSQ_LOG_ERR && !error->text[0])
        error_set(error, 0, "%s", text);
}

static void on_log(struct mosquitto *client UNUSED, void *userdata, int level, const char *text) {
    dial_keep_log(userdata, level, text);
}

/* The library asks for a pass phrase on the terminal unless it is given one. */
static int no_pass_phrase(char *buffer UNUSED, int size UNUSED, int writing UNUSED, void *userdata UNUSED) {
    return 0;
}

static int check(Dial *dial, int result, const char *what) {
    if (result == MOSQ_ERR_SUCCESS)
        return 0;
    return error_set(&dial->error, -EINVAL, "%s: %s", what, mosquitto_strerror(result));
}

static const char *or_null(const char *text) {
    return text[0] ? text : NULL;
}

static int read_password(const char *path, char password[PASSWORD_BYTES_MAX + 1], Error *error) {
    TextLimits limits = {.line_bytes = PASSWORD_BYTES_MAX, .file_bytes = 4 * PASSWORD_BYTES_MAX};
    CLEANUP(text_reader_freep) TextReader *reader = NULL;
    char *line;

    int r = text_reader_open(&reader, path, limits, error);
    while (r >= 0 && (r = text_reader_next(reader, &line, error)) > 0) {
        if (line[strspn(line, " \t")] == '\0')
            continue;
        if (password[0])
            return error_set(error, -EINVAL, "%s must hold the password alone, on one line", path);
        snprintf(password, PASSWORD_BYTES_MAX + 1, "%s", line);
    }
    if (r < 0)
        return r;
    return password[0] ? 0 : error_set(error, -EINVAL, "%s holds no password", path);
}

static int set_login(Dial *dial) {
    const MqttSettings *settings = &dial->settings;
    const char *path = settings->password_file;
    char password[PASSWORD_BYTES_MAX + 1] = "";

    if (!path[0] && access(dial->credential, F_OK) == 0)
        path = dial->credential;
    int r = path[0] ? read_password(path, password, &dial->error) : 0;
    if (r < 0)
        return r;
    return check(dial, mosquitto_username_pw_set(dial->client, settings->username, or_null(password)),
                 "mqtt.username");
}

static int set_tls(Dial *dial) {
    const MqttSettings *settings = &dial->settings;
    const char *files[] = {or_null(settings->ca_file), or_null(settings->certificate_file),
                           or_null(settings->key_file)};

    for (size_t i = 0; i < ELEMENTSOF(files); i++)
        if (files[i] && access(files[i], R_OK) < 0)
            return error_set(&dial->error, -errno, "cannot read %s: %s", files[i], strerror(errno));
    if (!files[0])
        mosquitto_int_option(dial->client, MOSQ_OPT_TLS_USE_OS_CERTS, 1);
    /* The call insists on a file or a folder of certificates, even beside the system's. */
    return check(dial,
                 mosquitto_tls_set(dial->client, files[0], files[0] ? NULL : "/etc/ssl/certs", files[1],
                                   files[2], no_pass_phrase),
                 "TLS");
}

static int connect_client(Dial *dial) {
    const MqttSettings *settings = &dial->settings;
    mosquitto_property *properties = NULL;

    if (settings->version == MQTT_VERSION_5) {
        mosquitto_int_option(dial->client, MOSQ_OPT_PROTOCOL_VERSION, MQTT_PROTOCOL_V5);
        mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, PACKET_BYTES_MAX);
    }
    int result = mosquitto_connect_bind_v5(dial->client, settings->host, (int)settings->port,
                                           (int)(settings->keepalive_us / US_PER_S), NULL, properties);
    int cause = errno;
    mosquitto_property_free_all(&properties);

    if (result == MOSQ_ERR_SUCCESS)
        return 0;
    if (result == MOSQ_ERR_EAI)
        return error_set(&dial->error, -EHOSTUNREACH, "cannot look the name up: %s", gai_strerror(cause));
    if (result == MOSQ_ERR_ERRNO && cause == EINTR)
        return error_set(&dial->error, -ETIMEDOUT, "the host does not answer");
    if (dial->logged.text[0])
        return error_set(&dial->error, -EPROTO, "%s", dial->logged.text);
    return error_set(&dial->error, -ECONNREFUSED, "%s",
                     result == MOSQ_ERR_ERRNO ? strerror(cause) : mosquitto_strerror(result));
}

static int attempt(Dial *dial) {
    static const char will[] = "offline";
    const MqttSettings *settings = &dial->settings;

    dial->client = mosquitto_new(settings->client_id, true, &dial->logged);
    if (!dial->client)
        return error_set(&dial->error, -errno, "cannot make a client: %s", strerror(errno));
    mosquitto_log_callback_set(dial->client, on_log);
    mosquitto_int_option(dial->client, MOSQ_OPT_TCP_NODELAY, 1);

    int r = check(dial,
                  mosquitto_will_set(dial->client, dial->will_topic, sizeof(will) - 1, will, dial->will_qos,
                                     dial->will_retained),
                  "the last will");
    if (r >= 0 && settings->username[0])
        r = set_login(dial);
    if (r >= 0 && settings->tls)
        r = set_tls(dial);
    return r < 0 ? r : connect_client(dial);
}

static void release(Dial *dial) {
    if (atomic_fetch_sub(&dial->n_owners, 1) > 1)
        return;
    mosquitto_destroy(dial->client);
    close(dial->fd);
    free(dial);
}

static void *run(void *userdata) {
    Dial *dial = userdata;

    dial->result = attempt(dial);
    atomic_store(&dial->done, true);
    eventfd_write(dial->fd, 1);
    release(dial);
    return NULL;
}

static void on_hurry(int number UNUSED) {
}

int dial_start(Dial **ret, const MqttSettings *settings, const char *will_topic, const Terms *terms) {
    const char *credentials = getenv("CREDENTIALS_DIRECTORY");
    Dial *dial = calloc(1, sizeof(*dial));

    if (!dial)
        return -ENOMEM;
    atomic_init(&dial->n_owners, 2);
    dial->settings = *settings;
    snprintf(dial->will_topic, sizeof(dial->will_topic), "%s", will_topic);
    dial->will_qos = terms->max_qos > 0;
    dial->will_retained = terms->retains;
    sigaction(HURRY_SIGNAL, &(struct sigaction){.sa_handler = on_hurry}, NULL);
    if (credentials)
        snprintf(dial->credential, sizeof(dial->credential), "%s/" PASSWORD_CREDENTIAL, credentials);
    dial->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    int r = dial->fd < 0 ? -errno : thread_start(&dial->thread, "bmsd-dial", run, dial);
    if (r < 0) {
        closep(&dial->fd);
        free(dial);
        return r;
    }
    *ret = dial;
    return 0;
}

void dial_hurry(Dial *dial) {
    if (!atomic_load(&dial->done))
        pthread_kill(dial->thread, HURRY_SIGNAL);
}

void dial_free(Dial *dial) {
    if (!dial)
        return;
    dial_hurry(dial);

    /* OpenSSL tears itself down at exit, so a thread that is busy in it must end first. One that takes longer
     * than this is waiting for the network. */
    struct timespec deadline = timespec_from_us(clock_wall_us() + JOIN_TIMEOUT_US);
    if (pthread_timedjoin_np(dial->thread, NULL, &deadline) != 0)
        pthread_detach(dial->thread);
    release(dial);
}

int dial_fd(const Dial *dial) {
    return dial->fd;
}

struct mosquitto *dial_take(Dial *dial, Error *error) {
    if (!atomic_load(&dial->done)) {
        error_set(error, -EINPROGRESS, "the attempt is still under way");
        return NULL;
    }
    if (dial->result < 0) {
        *error = dial->error;
        return NULL;
    }
    return TAKE(dial->client);
}
