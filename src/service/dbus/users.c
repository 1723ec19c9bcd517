#include "service/dbus/users.h"

#include <errno.h>
#include <pwd.h>
#include <string.h>

#include "base/macro.h"
#include "service/text.h"

#define ENTRY_SIZE 4096U
#define N_PRIVILEGED 2U /* these come first, and stay */

struct Users {
    sd_event *loop;
    Worker *worker; /* made when it is first needed */
    User wanted;    /* the worker's, while it is busy */
    User items[USERS_MAX];
    size_t count;
};

bool user_is_privileged(uint32_t uid) {
    return uid == 0 || uid == geteuid();
}

static void look_up(void *userdata) {
    User *user = &((Users *)userdata)->wanted;
    char buffer[ENTRY_SIZE];
    struct passwd entry, *found = NULL;

    if (getpwuid_r(user->uid, &entry, buffer, sizeof buffer, &found) == 0 && found)
        text_copy(user->name, sizeof user->name, found->pw_name);
}

static User *find(Users *users, uint32_t uid) {
    for (size_t i = 0; i < users->count; i++)
        if (users->items[i].uid == uid)
            return &users->items[i];
    return NULL;
}

static void look_up_next(Users *users);

static void on_looked_up(void *userdata) {
    Users *users = userdata;
    User *user = find(users, users->wanted.uid);
    if (user)
        memcpy(user->name, users->wanted.name, sizeof user->name);
    look_up_next(users);
}

static void look_up_next(Users *users) {
    if (!users->worker && worker_new(&users->worker, users->loop, "bmsd-users") < 0)
        return;

    for (size_t i = 0; i < users->count && !worker_is_busy(users->worker); i++)
        if (!users->items[i].looked_up) {
            users->items[i].looked_up = true;
            users->wanted = users->items[i];
            worker_run(users->worker, look_up, on_looked_up, users);
        }
}

static User *make_room(Users *users) {
    if (users->count < USERS_MAX)
        return &users->items[users->count++];

    User *least = &users->items[N_PRIVILEGED];
    for (User *user = least; user < users->items + USERS_MAX; user++)
        if (user->share.served_until_us < least->share.served_until_us)
            least = user;
    return least;
}

User *users_get(Users *users, uint32_t uid) {
    User *user = find(users, uid);
    if (user)
        return user;

    user = make_room(users);
    *user = (User){.uid = uid};
    look_up_next(users);
    return user;
}

/* The privileged are granted a command at once, so their names have to be there before they call. */
int users_new(Users **ret, sd_event *loop) {
    Users *users = calloc(1, sizeof *users);
    if (!users)
        return -ENOMEM;

    users->loop = loop;
    users->wanted = (User){.uid = geteuid(), .looked_up = true};
    if (users->wanted.uid != 0)
        look_up(users);
    users->items[users->count++] = (User){.uid = 0, .name = "root", .looked_up = true};
    users->items[users->count++] = users->wanted;
    *ret = users;
    return 0;
}

void users_free(Users *users) {
    if (users && worker_free(users->worker))
        free(users);
}
