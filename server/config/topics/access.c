/* Passwords, users, the Unix socket, and how long a quiet connection lasts. */
#include <inttypes.h>

#include "server/config/kinds.h"
#include "server/config/topics.h"

enum {
    MOST_PERMISSIONS = 0777
};

static bool parse_mode(const struct setting *setting, struct config *config,
                       const struct slice *words, size_t count, struct buffer *why) {
    (void)setting, (void)count;
    int64_t mode = words[0].len > 0 ? 0 : INT64_MAX;
    for (size_t i = 0; i < words[0].len && mode <= MOST_PERMISSIONS; i++) {
        char digit = words[0].data[i];
        mode = digit >= '0' && digit <= '7' ? mode * 8 + (digit - '0') : INT64_MAX;
    }
    if (mode > MOST_PERMISSIONS) {
        buffer_printf(why, "argument must be an octal number between 0 and 777");
        return false;
    }
    config->access.unix_socket_mode = mode;
    return true;
}

static void show_mode(const struct setting *setting, const struct config *config,
                      struct buffer *text) {
    (void)setting;
    buffer_printf(text, "%" PRIo64, (uint64_t)config_value(&config->access.unix_socket_mode));
}

static const struct setting_kind kind_mode = {parse_mode, show_mode, false, "OCTAL"};

static const char *const channel_defaults[] = {"resetchannels", "allchannels", NULL};

const struct setting settings_access[] = {
    {"unixsocket", &kind_path, "", SETTING_FIXED, FIELD(access.unix_socket),
     .help = "The path of a Unix socket to listen on."},
    {"unixsocketperm", &kind_mode, "0", SETTING_FIXED,
     .help = "The Unix socket's permissions; 0 leaves them to the umask."},
    {"protected-mode", &kind_boolean, "yes", SETTING_LIVE, FIELD(access.is_protected),
     .help = "Refuse other machines while the default user has no password."},
    {"requirepass", &kind_text, "", SETTING_LIVE, FIELD(access.password), .is_secret = true,
     .help = "The default user's password."},
    {"user", &kind_lines, "", SETTING_FIXED, FIELD(access.users), .is_secret = true,
     .help = "A user's name and its ACL rules. It may be repeated."},
    {"aclfile", &kind_path, "", SETTING_FIXED, FIELD(access.acl_file),
     .help = "A file of users, for ACL LOAD and ACL SAVE."},
    {"acl-pubsub-default", &kind_choice, "resetchannels", SETTING_LIVE,
     FIELD(access.has_all_channels), .choices = channel_defaults,
     .help = "The channels that a new user has: resetchannels or allchannels."},
    {"acllog-max-len", &kind_integer, "128", SETTING_LIVE, FIELD(access.log_max_entries), 0,
     INT64_MAX, .help = "Entries that ACL LOG keeps."},
    {"rename-command", &kind_lines, "", SETTING_FIXED, FIELD(access.renamed_commands),
     .is_secret = true,
     .help = "A command and its new name; an empty one removes it. It may be repeated."},
    {"timeout", &kind_integer, "0", SETTING_LIVE, FIELD(access.idle_timeout_s), 0, INT32_MAX,
     .help = "Seconds after which an idle client is disconnected; 0 for never."},
    {"tcp-keepalive", &kind_integer, "300", SETTING_LIVE, FIELD(access.keepalive_s), 0, INT32_MAX,
     .help = "Seconds of silence after which a new connection's peer is probed; 0 for never."},
    {0},
};
