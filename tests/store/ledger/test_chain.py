"""Rows are written and hashed by the column, and an audit reads and hashes them one by one."""

import hashlib
import json
import random
from datetime import date

import numpy as np
from sqlalchemy import select

from gasledger.store.columns import columns_of
from gasledger.store.ledger import chain
from gasledger.store.tables.base import Instant
from gasledger.store.tables.ledger import entries, interval_revisions
from gasledger.store.workspace import Workspace

AWKWARD = {
    float: [0.0, -0.0, 1.0, 1e-7, 1e22, 0.1 + 0.2, np.float64(2.5), -3.25e-5],
    int: [0, 1, -1, 2**31 - 1],
    str: ["", "null", '"a",b', "100 %s", "größe\n", "a\0b", "\udc80", "😀"],
    bool: [False, True],
    date: [date(1969, 12, 31), date(2025, 10, 26)],
    Instant: [-1, 0, 1_761_440_400_000_001, 1_761_440_400_500_000],
}


def random_rows(chance, count):
    """Some columns are the same throughout, and some are empty throughout or here and there."""
    columns = {}
    for column in interval_revisions.c:
        choices = AWKWARD[Instant if isinstance(column.type, Instant) else column.type.python_type]
        choices = chance.sample(choices + [None] * (3 * column.nullable), chance.choice([1, 2]))
        columns[column.name] = chance.choices(choices, k=count)
    columns["run"] = [f"{chance.random()}" for _ in range(count)]
    return [
        {name: values[n] for name, values in columns.items() if name not in ("station", "entry")} for n in range(count)
    ]


def test_an_entrys_hash_is_that_of_its_rows_as_the_database_gives_them_back(any_site):
    chance = random.Random(1)
    with Workspace(any_site.station().root) as workspace, workspace.database.writing("s") as connection:
        for count in (1, 2, 9) * 15:
            rows = random_rows(chance, count)
            entry = chain.append(
                connection, "s", "results", "", {interval_revisions: chance.choice([rows, columns_of(rows)])}
            )
            stored = connection.execute(select(interval_revisions).filter_by(entry=entry)).mappings()
            known = ({name: value for name, value in row.items() if value is not None} for row in stored)
            texts = sorted(json.dumps(row, sort_keys=True, separators=(",", ":"), default=str) for row in known)
            right = hashlib.sha256("\n".join(f"interval_revisions {text}" for text in texts).encode()).hexdigest()
            assert (len(texts), connection.scalar(select(entries.c.rows_hash).filter_by(entry=entry))) == (count, right)


def test_times_are_found_by_a_query_for_them(any_site):
    rows = [
        row | {"start_time": moment}
        for row, moment in zip(random_rows(random.Random(2), 4), AWKWARD[Instant], strict=True)
    ]
    with Workspace(any_site.station().root) as workspace, workspace.database.writing("s") as connection:
        chain.append(connection, "s", "results", "", {interval_revisions: rows})
        for row in rows:
            query = select(interval_revisions.c.run).filter_by(start_time=row["start_time"])
            assert connection.scalars(query).all() == [row["run"]]
