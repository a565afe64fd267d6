/* CPU quotas, read from control groups that each test lays out in a folder of its own. */
#include <ftw.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

#include "server/host/cpus.h"

static int enter_folder(void **state) {
    char path[] = "/tmp/capr-cpus-XXXXXX";
    if (mkdtemp(path) == NULL)
        return -1;
    *state = strdup(path);
    return chdir(path);
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk) {
    (void)info, (void)type, (void)walk;
    return remove(path);
}

static int remove_folder(void **state) {
    int result = chdir("/") || nftw(*state, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}

static void put(const char *path, const char *text) {
    char folder[PATH_MAX];
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        snprintf(folder, sizeof folder, "%.*s", (int)(slash - path), path);
        mkdir(folder, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static int quota(void) {
    return cpus_quota("membership", "groups");
}

static void a_quota_is_rounded_up(void **state) {
    (void)state;
    put("membership", "0::/\n");
    put("groups/cpu.max", "250000 100000\n");
    assert_int_equal(quota(), 3);
    put("groups/cpu.max", "200000 100000\n");
    assert_int_equal(quota(), 2);
    put("groups/cpu.max", "1000 100000\n");
    assert_int_equal(quota(), 1);
}

static void the_tightest_ancestor_decides(void **state) {
    (void)state;
    put("membership", "0::/a/b/c\n");
    put("groups/a/b/c/cpu.max", "800000 100000\n");
    put("groups/a/b/cpu.max", "max 100000\n");
    put("groups/a/cpu.max", "400000 100000\n");
    assert_int_equal(quota(), 4);
}

static void version_1_is_found_where_a_container_mounts_it(void **state) {
    (void)state;
    put("membership", "5:cpuset:/other\n4:cpu,cpuacct:/docker/1f3a\n0::/\n");
    put("groups/cpu/cpu.cfs_quota_us", "150000\n");
    put("groups/cpu/cpu.cfs_period_us", "50000\n");
    put("groups/cpu/other/cpu.cfs_quota_us", "50000\n");
    put("groups/cpu/other/cpu.cfs_period_us", "50000\n");
    assert_int_equal(quota(), 3);
    put("groups/cpu/cpu.cfs_quota_us", "-1\n");
    assert_int_equal(quota(), INT_MAX);
}

static void missing_or_malformed_files_set_no_quota(void **state) {
    (void)state;
    assert_int_equal(quota(), INT_MAX);
    put("membership", "nonsense\n\n1:cpu\n0::/\n");
    assert_int_equal(quota(), INT_MAX);
    const char *texts[] = {"", "100000", "100000 0", "99999999999999999999 1"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        put("groups/cpu.max", texts[i]);
        assert_int_equal(quota(), INT_MAX);
    }
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_folder, remove_folder)

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_FOLDER(a_quota_is_rounded_up),
        IN_FOLDER(the_tightest_ancestor_decides),
        IN_FOLDER(version_1_is_found_where_a_container_mounts_it),
        IN_FOLDER(missing_or_malformed_files_set_no_quota),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
