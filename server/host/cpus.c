#include "server/host/cpus.h"

#include <limits.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/buffer.h"

enum {
    QUOTA_LINE_MAX_BYTES = 64
};

static int smaller(int a, int b) {
    return a < b ? a : b;
}

/* The file's number at `index`, or 0 if there is no such file or number ("max" is none). */
static int64_t read_number(const char *group, const char *name, int index) {
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s", group, name);
    FILE *file = fopen(path.data, "re");
    buffer_free(&path);
    if (file == NULL)
        return 0;

    char line[QUOTA_LINE_MAX_BYTES];
    char *at = fgets(line, sizeof line, file);
    fclose(file);
    int64_t number = 0;
    for (int i = 0; at && i <= index; i++)
        number = strtoll(at, &at, 10);
    return number;
}

static int group_quota(const char *group, bool is_v2) {
    int64_t quota_us = read_number(group, is_v2 ? "cpu.max" : "cpu.cfs_quota_us", 0);
    int64_t period_us = read_number(group, is_v2 ? "cpu.max" : "cpu.cfs_period_us", is_v2);
    if (quota_us <= 0 || period_us <= 0 || quota_us / period_us >= INT_MAX)
        return INT_MAX;
    return (int)((quota_us - 1) / period_us + 1);
}

/* Every ancestor limits a group too. Walking up also finds the quota in a container that is told
 * the host's name for its group, but has that group mounted as the root. */
static int lineage_quota(const char *mount_path, const char *group, bool is_v2) {
    struct buffer path = {0};
    buffer_printf(&path, "%s%s", mount_path, is_v2 ? "" : "/cpu");
    size_t root_len = path.len;
    buffer_printf(&path, "%s", group);

    int cpus = group_quota(path.data, is_v2);
    for (char *slash; (slash = strrchr(path.data + root_len, '/'));) {
        *slash = '\0';
        cpus = smaller(cpus, group_quota(path.data, is_v2));
    }
    buffer_free(&path);
    return cpus;
}

static bool lists_cpu(char *controllers) {
    for (const char *name; (name = strsep(&controllers, ","));) {
        if (strcmp(name, "cpu") == 0)
            return true;
    }
    return false;
}

int cpus_quota(const char *membership_path, const char *mount_path) {
    FILE *file = fopen(membership_path, "re");
    if (file == NULL)
        return INT_MAX;

    int cpus = INT_MAX;
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, file) > 0) {
        /* "id:controllers:group", with no controllers in version 2. */
        char *rest = line;
        strsep(&rest, ":");
        char *controllers = strsep(&rest, ":");
        const char *group = strsep(&rest, "\n");
        if (group == NULL)
            continue;
        bool is_v2 = controllers[0] == '\0';
        if (is_v2 || lists_cpu(controllers))
            cpus = smaller(cpus, lineage_quota(mount_path, group, is_v2));
    }
    free(line);
    fclose(file);
    return cpus;
}

int cpus_available(void) {
    cpu_set_t mask;
    long cpus = sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask)
                                                              : sysconf(_SC_NPROCESSORS_ONLN);
    return cpus < 1 ? 1 : smaller((int)cpus, cpus_quota("/proc/self/cgroup", "/sys/fs/cgroup"));
}
