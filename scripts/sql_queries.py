"""Random queries that mean the same in x147 and DuckDB, and have only one right answer."""

import random
from collections.abc import Callable
from dataclasses import dataclass

PERIODS = ["2026-09", "2026-10", "2026-11", "2026-10-25"]

# The columns of each kind. `whole` ones are never divided, since the two dialects differ on that.
Columns = dict[str, list[str]]
OUTAGES: Columns = {"text": ["causes"], "number": ["unavailable_s"], "time": ["start", '"end"']}
FIGURES: Columns = {
    "text": ["customer", "region"],
    "whole": ["outages", "failures"],
    "number": ["unavailable_s", "users", "longest_outage_s"],
}
RELATIONS: dict[str, Columns] = {
    **{f"outages('{period}')": OUTAGES for period in PERIODS},
    **{f"vc_availability('{period}')": FIGURES for period in PERIODS},
    "inventory": {"text": ["customer", "region"], "whole": ["cir_bps"], "number": ["users"]},
    "tickets": {"text": ["cause"], "whole": ["line"], "time": ["start", '"end"']},
    "accounting": {"whole": ["offered_c", "delivered_c", "line"], "time": ["start"]},
}
CONSTANTS = {
    "text": ["'Acme'", "'north'", "'fibre'", "'v03'"],
    "whole": ["1", "2", "5", "1000"],
    "number": ["98", "300", "1800.5"],
    "time": [
        "'2026-10-25'",
        "DATE '2026-10-25'",
        "TIMESTAMP '2026-10-25 01:20:00'",
        "'2026-10-25 03:10:00'",
        "TIMESTAMPTZ '2026-10-25 02:20:00+01:00'",
        "'2026-10-12T00:00:00Z'",
    ],
}


@dataclass
class Query:
    sql: str
    is_ordered: bool = False


@dataclass
class Source:
    """One item of a FROM. All have a `vc_id`."""

    sql: str
    alias: str
    columns: Columns

    @property
    def key(self) -> str:
        return f"{self.alias}.vc_id"


class Writer:
    def __init__(self, dice: random.Random) -> None:
        self.dice = dice
        self.pick = dice.choice
        self.aliases = 0

    def alias(self) -> str:
        self.aliases += 1
        return f"t{self.aliases}"

    def table(self) -> Source:
        name = self.pick(list(RELATIONS))
        alias = self.alias()
        return Source(f"{name} AS {alias}", alias, RELATIONS[name])

    def source(self) -> Source:
        inner = self.table()
        if self.dice.random() < 0.8:
            return inner
        alias, size = self.alias(), self.number(inner)
        body = self.pick([
            f"count(*) AS n, max({size}) AS x FROM {inner.sql} GROUP BY 1",
            f"1 AS n, {size} AS x FROM {inner.sql} WHERE {self.test(inner)}",
        ])  # fmt: skip
        columns = {"whole": ["n"], "number": ["x"]}
        return Source(f"(SELECT {inner.key}, {body}) AS {alias}", alias, columns)

    def column(self, source: Source, kind: str) -> str:
        return f"{source.alias}.{self.pick(source.columns.get(kind, ['vc_id']))}"

    def text(self, source: Source) -> str:
        return source.key if self.dice.random() < 0.4 else self.column(source, "text")

    def number(self, source: Source) -> str:
        kind = self.pick([kind for kind in ("whole", "number") if kind in source.columns])
        value = self.column(source, kind)
        return self.pick([value, value, value, f"{value} * 2 + 1", f"coalesce({value}, 0)"])

    def value(self, source: Source) -> str:
        choices = [self.text(source), self.number(source)]
        if "time" in source.columns:
            time = self.column(source, "time")
            choices.append(self.pick([
                time,
                f"CAST({time} AS DATE)",
                f"date_trunc('{self.pick(['day', 'week', 'month'])}', {time})",
                f"extract(hour FROM {time})",
                f"{time} + INTERVAL '90 minutes'",
                f"{time} - INTERVAL '3 days'",
            ]))  # fmt: skip
        return self.pick(choices)

    def test(self, source: Source, depth: int = 0) -> str:
        if depth < 2 and self.dice.random() < 0.3:
            a, b = self.test(source, depth + 1), self.test(source, depth + 1)
            return self.pick([f"({a} AND {b})", f"({a} OR {b})", f"NOT ({a})"])
        kind = self.pick(sorted(source.columns))
        column, (a, b) = self.column(source, kind), self.dice.sample(CONSTANTS[kind], 2)
        if kind == "time":
            return self.pick([
                f"{column} {self.pick(['<', '>='])} {a}",
                f"{column} BETWEEN '2026-10-03' AND {a}",
                f"CAST({column} AS DATE) {self.pick(['=', '<', '>'])} DATE '2026-10-25'",
            ])  # fmt: skip
        return self.pick([
            f"{column} {self.pick(['=', '<>', '<', '>='])} {a}",
            f"{column} {self.pick(['', 'NOT '])}IN ({a}, {b}{self.pick(['', '', ', NULL'])})",
            f"{column} IS {self.pick(['', 'NOT '])}NULL",
            f"{column} IS DISTINCT FROM {a}",
        ])  # fmt: skip

    def where(self, source: Source) -> str:
        return f" WHERE {self.test(source)}" if self.dice.random() < 0.5 else ""

    def aggregate(self, source: Source) -> str:
        size = self.number(source)
        return self.pick([
            "count(*)",
            f"count(DISTINCT {self.text(source)})",
            f"{self.pick(['sum', 'sum', 'avg', 'min', 'max', 'count'])}({size})",
            f"sum({size}) FILTER (WHERE {self.test(source)})",
        ])  # fmt: skip

    def grouped(self) -> Query:
        a = self.source()
        key = self.value(a)
        having = self.pick(["", "", " HAVING count(*) > 1"])
        by = self.pick([key, key, f"ROLLUP ({key})", "1"])
        columns = f"{key}, {self.aggregate(a)}, {self.aggregate(a)}"
        return Query(f"SELECT {columns} FROM {a.sql}{self.where(a)} GROUP BY {by}{having}")

    def joined(self) -> Query:
        a, b = self.source(), self.source()
        join = self.pick(["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
        if self.dice.random() < 0.25:
            tables = f"{a.sql} {join} {b.sql} USING (vc_id)"
            tables += self.pick(["", " WHERE vc_id > 'v03'"])
            key = self.pick(["vc_id", "vc_id", b.key])
            return Query(f"SELECT {key}, {self.value(b)} FROM {tables}")
        on = self.pick([f"{a.key} = {b.key}"] * 2 + [f"{self.text(a)} = {self.text(b)}"])
        on += self.pick(["", f" AND {self.test(b)}", f" AND {self.number(a)} < {self.number(b)}"])
        tables = f"{a.sql} {join} {b.sql} ON {on}"
        if self.dice.random() < 0.3:
            c = self.table()
            tables += f" {self.pick(['JOIN', 'LEFT JOIN'])} {c.sql} ON {c.key} = {b.key}"
        tables += self.where(self.pick([a, b]))
        return Query(self.pick([
            f"SELECT {self.value(a)}, {self.value(b)} FROM {tables}",
            f"SELECT {self.text(a)}, {self.aggregate(b)} FROM {tables} GROUP BY 1",
        ]))  # fmt: skip

    def scalar(self, outer: Source | None = None) -> str:
        inner = self.table()
        where = f" WHERE {inner.key} = {outer.key}" if outer else self.where(inner)
        return f"(SELECT {self.aggregate(inner)} FROM {inner.sql}{where})"

    def membership(self, outer: Source) -> str:
        inner, negation = self.table(), self.pick(["", "NOT "])
        quantifier = self.pick(["ANY", "ALL"])
        linked = f"FROM {inner.sql} WHERE {inner.key} = {outer.key}"
        rows = self.pick([f"FROM {inner.sql}{self.where(inner)}"] * 3 + [linked])
        return self.pick([
            f"{self.text(outer)} {negation}IN (SELECT {self.text(inner)} {rows})",
            f"{self.number(outer)} {negation}IN (SELECT {self.number(inner)} {rows})",
            f"{negation}EXISTS (SELECT 1 {linked} AND {self.test(inner)})",
            f"{self.number(outer)} > {self.scalar(self.pick([outer, None]))}",
            f"{self.number(outer)} >= {quantifier} (SELECT {self.number(inner)} {rows})",
        ])  # fmt: skip

    def nested(self) -> Query:
        a = self.source()
        first, second = self.membership(a), self.membership(a)
        start = f"SELECT {a.key}, {self.value(a)} FROM {a.sql} WHERE"
        return Query(self.pick([
            f"{start} {first}",
            f"{start} {first} AND {second}",
            f"{start} {first} OR {self.test(a)}",
            f"{start} {first} OR {second}",
            f"{start} NOT ({first})",
            f"SELECT {a.key}, {first} FROM {a.sql}",
            f"SELECT {a.key}, {self.scalar(a)}, {self.scalar(self.pick([a, None]))} FROM {a.sql}",
        ]))  # fmt: skip

    def periods(self) -> Query:
        """The same question of two periods, word for word but for the period."""
        function = self.pick(["outages", "vc_availability"])
        one, other = (f"{function}('{period}') AS t" for period in self.dice.sample(PERIODS, 2))
        source = Source("", "t", RELATIONS[one.removesuffix(" AS t")])
        figure, test = self.aggregate(source), self.test(source)
        a, b = (f"SELECT {figure} AS x FROM {call}" for call in (one, other))
        ids = [f"SELECT vc_id FROM {call} WHERE {test}" for call in (one, other)]
        return Query(self.pick([
            f"SELECT ({a}), ({b}), ({a}) - ({b})",
            f"WITH a AS ({a}), b AS ({b}) SELECT a.x, b.x, (SELECT x FROM b) FROM a, b",
            f"SELECT vc_id FROM inventory AS i WHERE vc_id IN ({ids[0]}) AND vc_id IN ({ids[1]})",
            f"{a} UNION ALL {b}",
        ]))  # fmt: skip

    def windowed(self) -> Query:
        a = self.source()
        key, size = self.value(a), self.number(a)
        part = self.pick(["", f"PARTITION BY {self.text(a)} "])
        order = (
            f"{part}ORDER BY {size}{self.pick(['', ' DESC'])} NULLS {self.pick(['FIRST', 'LAST'])}"
        )
        frame = self.pick(["ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING", "ROWS 1 PRECEDING"])
        # Ties make no difference to these, nor to the others once only the sort key is shown.
        tied = self.pick([
            f"{self.pick(['rank', 'dense_rank', 'percent_rank', 'cume_dist'])}() OVER ({order})",
            f"{self.pick(['sum', 'avg', 'min', 'count'])}({self.number(a)}) OVER ({order})",
            f"sum({size}) OVER ({part.strip()})",
        ])  # fmt: skip
        counted = self.pick([
            f"row_number() OVER ({order})",
            f"{self.pick(['lag', 'lead', 'first_value'])}({size}) OVER ({order})",
            f"{self.pick(['sum', 'max', 'avg'])}({size}) OVER ({order} {frame})",
        ])  # fmt: skip
        rows = f"FROM {a.sql}{self.where(a)}"
        return Query(self.pick([
            f"SELECT {key}, {tied} {rows}",
            f"SELECT {size}, {counted} {rows}",
            f"SELECT {a.key}, {size} {rows} QUALIFY rank() OVER ({order}) <= 2",
        ]))  # fmt: skip

    def combined(self) -> Query:
        kinds = self.pick([[self.text], [self.text], [self.number], [self.text, self.number]])

        def operand() -> str:
            a = self.table()
            return f"SELECT {', '.join(kind(a) for kind in kinds)} FROM {a.sql}{self.where(a)}"

        sql = operand()
        for _ in range(self.pick([1, 1, 2])):
            operator = self.pick(["UNION", "INTERSECT", "EXCEPT"]) + self.pick(["", " ALL"])
            sql += f" {operator} {operand()}"
        return Query(sql)

    def ranked(self) -> Query:
        a = self.source()
        ways = [f"{self.pick(['ASC', 'DESC'])} NULLS {self.pick(['FIRST', 'LAST'])}" for _ in "ab"]
        columns = f"{self.pick(['', 'DISTINCT '])}{self.value(a)} AS x, {self.value(a)} AS y"
        cut = f"LIMIT {self.dice.randint(1, 9)} OFFSET {self.pick([0, 0, 2])}"
        order = f"ORDER BY 1 {ways[0]}, 2 {ways[1]} {cut}"
        return Query(f"SELECT {columns} FROM {a.sql}{self.where(a)} {order}", is_ordered=True)

    def query(self) -> Query:
        kinds: list[Callable[[], Query]] = [self.joined, self.nested] * 2
        kinds += [self.grouped, self.periods, self.windowed, self.combined, self.ranked]
        return self.pick(kinds)()
