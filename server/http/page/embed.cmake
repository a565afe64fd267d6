# cmake -DINPUT=NAME.EXT -DOUTPUT=file.c -P embed.cmake
# Writes a C file that defines the slice page_NAME_EXT, holding the input's bytes.
get_filename_component(name ${INPUT} NAME)
string(MAKE_C_IDENTIFIER page_${name} symbol)
file(READ ${INPUT} hex HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
file(WRITE ${OUTPUT}
     "#include \"server/http/page.h\"\n"
     "static const unsigned char bytes[] = {${bytes}};\n"
     "const struct slice ${symbol} = {(const char *)bytes, sizeof bytes};\n")
