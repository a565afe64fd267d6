target_sources(capr-values PRIVATE combine.c member_list.c read.c write.c)
