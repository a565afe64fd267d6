target_sources(capr-values PRIVATE ../score.c combine.c member_list.c read.c write.c)
