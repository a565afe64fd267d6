/* How much processor this process may use. */
#pragma once

/* The CPUs of its affinity mask, or its control groups' quota rounded up if that is less.
 * At least 1. */
int cpus_available(void);

/* The quota alone, or INT_MAX if there is none. `membership_path` is a file in the format of
 * /proc/self/cgroup, and `mount_path` is where the groups are mounted. */
int cpus_quota(const char *membership_path, const char *mount_path);
