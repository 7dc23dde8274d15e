/** Data frames from the real polars, Arquero and Apache Arrow. Needs npm's registry. */
import assert from "node:assert/strict";
import * as arrow from "npm:apache-arrow@21.2.0";
import * as arquero from "npm:arquero@8.0.3";
import { type Datum, Model, model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

// Deno downloads all that a lock file lists before it runs anything, and polars is over 200 MB. So
// the system tests have their own lock, and this import is hidden from checks that use the main one.
const POLARS = "npm:nodejs-polars@0.25.2";
const { default: polars } = await import(POLARS);

const COLUMNS = {
  name: ["oak", "ash", "elm"],
  gain: [3.5, 2, 4],
  cap: [2, null, 5],
  isHard: [true, false, true],
  due: ["2026-01-31", "2026-02-28", "2026-03-31"].map((day) => new Date(day)),
};
const RECORDS = COLUMNS.name.map((_, k) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, cells]) => [name, cells[k]]))
);
const LONG_IDS = [1234567890123456789n, 1234567890123456788n];

function stored(t: Datum): unknown {
  return model().data({ t }).toJSON().data!.t;
}

function arrowTable(): arrow.Table {
  return new arrow.Table({
    name: arrow.vectorFromArray(COLUMNS.name),
    gain: arrow.vectorFromArray(COLUMNS.gain),
    cap: arrow.vectorFromArray([2n, null, 5n], new arrow.Int64()),
    isHard: arrow.vectorFromArray(COLUMNS.isHard),
    due: arrow.vectorFromArray(COLUMNS.due, new arrow.DateDay()),
  });
}

Deno.test("a frame of each library is the table that its records are", async () => {
  const frames = [
    polars.DataFrame(COLUMNS),
    polars.DataFrame(COLUMNS).withColumns(
      polars.col("name").cast(polars.Categorical),
      polars.col("gain").cast(polars.Decimal(10, 2)),
      polars.col("cap").cast(polars.Int64),
      polars.col("due").cast(polars.Date),
    ),
    arquero.table(COLUMNS),
    arquero.table(COLUMNS).toArrow(),
    // Arquero takes a table of Arrow as it is, though its types name only its own kind.
    arquero.fromArrow(arrowTable() as never),
    arquero.fromArrow(arrow.tableToIPC(arrowTable())),
    arrowTable(),
    arrowTable().batches[0],
    arrowTable().slice(0, 1).concat(arrowTable().slice(1)),
  ];
  for (const [k, t] of frames.entries()) {
    assert.deepEqual(stored(t), stored(RECORDS), `frame ${k}`);
    const m = model().data({ t }).integer("x", { over: "t", min: 0, max: 9 })
      .maximize("dot(t.gain, x)").subjectTo("x[r] <= r.cap for r in t if r.isHard")
      .subjectTo('x[r] <= 1 for r in t if r.due >= "2026-03-01"');
    assert.deepEqual((await Model.fromJSON(m.toJSON()).solve()).values.x, [2, 9, 1]);
    await assertRefused(() => m.subjectTo("x <= t.cap"), "row 2", "is empty");
  }
});

Deno.test("a frame gives only the rows that it shows, in their order", () => {
  const view = arquero.table(COLUMNS).filter("d => d.gain > 2").orderby(arquero.desc("gain"));
  assert.deepEqual(stored(view.groupby("isHard")), stored([RECORDS[2], RECORDS[0]]));
  assert.deepEqual(stored(arrowTable().slice(1, 3)), stored(RECORDS.slice(1)));
  assert.deepEqual(stored({ all: polars.DataFrame(COLUMNS) }), stored({ all: RECORDS }));
});

Deno.test("decimals, timestamps, times, lists and long ids keep their meaning", () => {
  const words = new Uint32Array([1234, 0, 0, 0, -5, -1, -1, -1]);
  const times = [new Date("2026-01-01T10:30:00Z"), null];
  const table = new arrow.Table({
    id: arrow.vectorFromArray(LONG_IDS),
    price: arrow.makeVector(
      arrow.makeData({ type: new arrow.Decimal(2, 10, 128), length: 2, data: words }),
    ),
    at: arrow.vectorFromArray(times, new arrow.TimestampMicrosecond("UTC")),
    opens: arrow.vectorFromArray([34_200, 0], new arrow.TimeSecond()),
    sizes: arrow.vectorFromArray([[1, 2], [3]]),
    more: arrow.vectorFromArray([{ a: 1 }, { a: 2 }]),
  });
  assert.deepEqual(
    stored(table),
    stored([
      {
        id: LONG_IDS[0],
        price: 12.34,
        at: times[0],
        opens: "09:30:00",
        sizes: [1, 2],
        more: { a: 1 },
      },
      { id: LONG_IDS[1], price: -0.05, at: null, opens: "00:00:00", sizes: [3], more: { a: 2 } },
    ]),
  );
  const ids = polars.readCSV(`id\n${LONG_IDS.join("\n")}\n`);
  assert.deepEqual(stored(ids), LONG_IDS.map((id) => ({ id: String(id) })));
});

Deno.test("a series or a vector is a list, in which a null is no zero", async () => {
  const makers = [
    (cells: unknown[]) => polars.Series("s", cells),
    (cells: unknown[]) => arrow.vectorFromArray(cells),
  ];
  for (const list of makers) {
    const m = model().data({ w: list([1, 2]), rows: [list([1, 2]), list([3, 4])] })
      .integer("x", { size: 2, min: 0, max: list([3, null]), labels: list(["a", "b"]) })
      .discrete("d", list([4, 8])).subjectTo('x["b"] <= sum(rows)').maximize("dot(w, x) + d");
    assert.equal((await m.solve()).objective, 31);
    assert.equal((await m.fix({ x: list([1, null]) }).solve()).objective, 29);
    await assertRefused(() => m.data({ w: list([1, null]) }), "row 2 is empty");
  }
});

Deno.test("an empty frame keeps its columns, and a lazy one is refused", async () => {
  const frames = [
    polars.DataFrame(COLUMNS).head(0),
    arquero.table(COLUMNS).filter("d => d.gain > 9"),
    arrowTable().slice(0, 0),
  ];
  for (const t of frames) {
    const m = model().data({ t }).binary("x", { over: "t" }).binary("y")
      .maximize('y + dot(t.gain, x) + sum(x[r] for r in t if r.name == "oak")');
    assert.equal((await m.solve()).objective, 1);
    assert.equal((await Model.fromJSON(m.toJSON()).solve()).objective, 1);
    await assertRefused(() => m.minimize("sum(t.gian)"), 'no column "gian"');
  }
  await assertRefused(() => stored(polars.DataFrame(COLUMNS).lazy()), 'Data "t"', "collectSync()");
});
