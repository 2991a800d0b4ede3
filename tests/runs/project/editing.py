def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1, f"{path} has {old!r} {text.count(old)} times"
    path.write_text(text.replace(old, new), encoding="utf-8")


def append_to(path, text):
    with path.open("a", encoding="utf-8") as file:
        file.write(f"\n{text}")
