from bayesmse.groups import as_frame, labels_of, rows_of  # noqa: F401  TEMP
