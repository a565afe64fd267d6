/* The files in page/, which page/embed.cmake turns into data when the server is built. */
#pragma once

#include "base/slice.h"

extern const struct slice page_index_html;
extern const struct slice page_style_css;
extern const struct slice page_live_js;
extern const struct slice page_charts_js;
extern const struct slice page_icon_svg;
