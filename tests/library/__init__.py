"""libcapr-stm as it is installed, and its benchmark."""
