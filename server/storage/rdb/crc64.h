/* The checksum of RDB files and DUMP payloads: CRC-64 with Jones's polynomial, reflected, from 0.
 */
#pragma once

#include <stdint.h>

#include "base/slice.h"

uint64_t crc64_update(uint64_t crc, struct slice bytes);

/* The same without carry-less multiplication, as on a processor that lacks it. */
uint64_t crc64_update_portably(uint64_t crc, struct slice bytes);
