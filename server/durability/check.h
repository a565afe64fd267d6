/* capr-kvd --check-data [FOLDER] and --repair-data [FOLDER]. */
#pragma once

/* Returns only if the command line is neither. The exit status is 0 if a server would start there,
 * 1 if not, and 2 if the folder could not be examined. */
void check_data_if_asked(int argc, char **argv);
