"""Tables that a test types as text."""


def read_texts(reader, folder, *tables, **options):
    """Write each table to a file of its own, and give the files to a design's reader."""
    paths = [folder / f"table{k}.csv" for k in range(len(tables))]
    for path, text in zip(paths, tables, strict=True):
        path.write_text(text)
    return reader(*paths, **options)
