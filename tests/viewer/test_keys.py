from pathlib import Path

from gpu_tonemap.viewer import keys
from tests.viewer.support import picture

ROWS = [row for rows in keys.TABLE.values() for row in rows]


def manual_table():
    rows = [*((row.keys, row.help) for row in ROWS), *keys.MOUSE.items()]
    return "\n".join(["| key | action |", "|---|---|", *(f"| {key} | {meaning} |" for key, meaning in rows)])


def test_the_manual_lists_the_table_of_keys():
    assert manual_table() in (Path(__file__).parents[2] / "docs" / "viewer.md").read_text(encoding="utf-8")


def test_no_key_has_two_meanings():
    names = [key for row in ROWS for group in row.actions for key in group.split(" or ")]
    assert len(names) == len(set(names))


def test_a_held_key_repeats_a_step_but_not_a_switch(start):
    session = start(picture())
    for key in ("E", "C"):
        keys.press(session, key)
        keys.press(session, key, repeated=True)
    assert session.look.values == {"exposure": 1} and session.warns
