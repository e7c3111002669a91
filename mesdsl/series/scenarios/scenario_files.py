"""Writes a fan to a folder: a table for each series, the statements that read them, and a picture."""

from pathlib import Path

from mesdsl.files import not_from_earlier, replacing
from mesdsl.series.scenarios.trajectories import MARK, Trajectories


def write_fan(fan: Trajectories, picture: str, folder: Path) -> list[Path]:
    """Replaces an earlier fan, and nothing else: a table may be named like the measurements."""
    texts = {folder / f"{name}.csv": fan.as_csv(name) for name in fan.values}
    texts |= {folder / "scenarios.mes": fan.as_statements(), folder / "scenarios.svg": picture}
    for path in texts:
        if _is_foreign(path):
            raise not_from_earlier("set of scenarios", path, "choose another folder with --out")
    with replacing(*texts) as drafts:
        for draft, text in zip(drafts, texts.values(), strict=True):
            draft.write_text(text, "utf-8")
    return list(texts)


def _is_foreign(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return MARK.encode() not in file.readline(200)
    except OSError:  # absent, or writing will say what is wrong
        return False
