/** The rerouting heuristic on fixed-charge networks, in the many ways that they can be written. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { type Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { reachedBy, reroutingOf } from "../support/rerouting.ts";

/** Towns on a map, with a road between any two that are near or next in number. The first supplies the rest. */
function townsOf(count: number, seed: number) {
  const dice = new Dice(seed);
  const places = dice.list(count, () => [dice.int(0, 99), dice.int(0, 99)]);
  const far = (a: number, b: number) =>
    1 + Math.round(Math.hypot(places[a][0] - places[b][0], places[a][1] - places[b][1]));
  const roads = places.flatMap((_, b) =>
    places.slice(0, b).flatMap((_, a) => a === b - 1 || far(a, b) < 40 ? [[a, b]] : [])
  );
  const need = dice.list(count - 1, () => dice.int(1, 5));
  const data = {
    need,
    total: need.reduce((a, b) => a + b),
    length: roads.map(([a, b]) => far(a, b)),
    into: need.map((_, i) => roads.map(([a, b]) => Number(b === i + 1) - Number(a === i + 1))),
  };
  // Prim's method.
  let shortest = 0;
  for (const reached = new Set([0]); reached.size < count;) {
    const [a, b] = roads.filter(([a, b]) => reached.has(a) !== reached.has(b))
      .sort((p, q) => far(p[0], p[1]) - far(q[0], q[1]))[0];
    reached.add(a).add(b);
    shortest += far(a, b);
  }
  return { data, size: roads.length, shortest };
}

Deno.test("rerouting alone finds the shortest tree, however its indicators are written", () => {
  const { data, size, shortest } = townsOf(30, 1);
  const signed = () => model().data(data).continuous("q", { size }).subjectTo("into * q == need");
  const built = (m: Model, ...rows: string[]) =>
    m.binary("built", { size }).subjectTo(rows).minimize("dot(length, built)");
  const spellings = {
    "two bounds": built(signed(), "q <= total * built", "q >= -total * built"),
    "a vast M": built(signed(), "q <= 1e6 * built", "q >= -1e6 * built"),
    "abs": built(signed(), "abs(q) <= total * built"),
    "no M": built(signed(), `built[k] == 0 => q[k] == 0 for k in 1:${size}`),
    "a count": signed().subjectTo("-total <= q <= total").minimize("sum(length .* (q != 0))"),
    "indicators that close as they rise": signed().binary("spared", { size })
      .subjectTo("abs(q) <= total * (1 - spared)").minimize("dot(length, 1 - spared)"),
    "a catalogue": signed().discrete("width", [0, 0.5, 2], { size })
      .subjectTo("abs(q) <= 2 * total * width").minimize("2 * dot(length, width)"),
    "a binary beside the indicators": built(
      signed().binary("spare"),
      "abs(q) <= total * built",
      "spare <= built[1] + built[2]",
    ),
    "two directions": built(
      model().data(data).continuous("up", { size, min: 0 }).continuous("down", { size, min: 0 }),
      "into * (up - down) == need",
      "up + down <= total * built",
    ),
    "integer flows": built(
      model().data(data).integer("q", { size, min: -data.total, max: data.total }),
      "into * q == need",
      "q <= total * built",
      "q >= -total * built",
    ),
  };
  for (const [name, m] of Object.entries(spellings)) {
    assert.equal(Math.round(1e6 * reachedBy(m, 4, shortest)) / 1e6, shortest, name);
  }
});

Deno.test("rerouting alone trades fixed costs against those of the flows, as HiGHS does", async () => {
  for (const seed of seeds(4)) {
    const { data, size } = townsOf(9, seed);
    const lines = model().data(data).integer("lines", { size, min: 0, max: 3 })
      .continuous("up", { size, min: 0 }).continuous("down", { size, min: 0 })
      .subjectTo(["into * (up - down) == need", "up + down <= 14 * lines"])
      .minimize("dot(length, 6 * lines + up + down)");
    const { status, objective } = await lines.solve({ method: "outer", progress: false });
    assert.equal(status, "optimal");
    assertClose(reachedBy(lines, 12, objective), objective, 1e-6);
  }
});

Deno.test("rerouting alone opens what pays, where a shortage may stand in for any flow", async () => {
  for (const seed of seeds(4)) {
    const { data, size } = townsOf(10, seed);
    const served = model().data(data).binary("built", { size }).continuous("q", { size })
      .continuous("short", { size: 9, min: 0, max: data.need })
      .subjectTo(["into * q + short == need", "abs(q) <= total * built", "sum(built) <= 6"])
      .minimize("dot(length, built) + 20 * sum(short)");
    const { status, objective } = await served.solve({ method: "outer", progress: false });
    assert.equal(status, "optimal");
    assertClose(reachedBy(served, 16, objective), objective, 1e-6);
  }
});

Deno.test("pipes on a budget that little more than the shortest tree fits get a first point", async () => {
  const { data, size, shortest } = townsOf(40, 2);
  const budget = 1.05 * shortest;
  const stop = new AbortController();
  const { steps, values, objective } = await model().data({ ...data, budget })
    .binary("built", { size }).continuous("q", { size }).continuous("loss", { size, min: 0 })
    .subjectTo(["into * q == need", "dot(length, built) <= budget"])
    .subjectTo(`q[k]^2 <= loss[k] * built[k] for k in 1:${size}`)
    .minimize("dot(length, loss)")
    .solve({ progress: false, signal: stop.signal, onStep: () => stop.abort() });
  const { built, q } = values as Record<string, number[]>;
  const overBuilt = (term: (k: number) => number) =>
    built.reduce((sum, isBuilt, k) => sum + isBuilt * term(k), 0);
  assert.equal(steps[0].source, "rerouting");
  assert.ok(overBuilt((k) => data.length[k]) <= budget);
  data.into.forEach((row, i) => assertClose(overBuilt((k) => row[k] * q[k]), data.need[i], 1e-6));
  assertClose(objective, overBuilt((k) => data.length[k] * q[k] ** 2), 1e-5);
});

Deno.test("rerouting takes no work from models that are no networks", () => {
  const bins = model().binary("x", { size: [8, 4] }).binary("used", { size: 4 })
    .subjectTo(["sum(x, 2) == 1", "sum(x, 1)' <= 3 * used"]).minimize("sum(used)");
  assert.equal(reroutingOf(bins).heuristic, undefined);

  // A binary that also forces a flow has no direction in which it only opens.
  const { data, size } = townsOf(9, 1);
  const { heuristic, context } = reroutingOf(
    model().data(data).binary("forth", { size }).continuous("q", { size })
      .subjectTo(["into * q == need", "q <= total * forth", "q >= total * (forth - 1)"])
      .minimize("dot(length, forth)"),
  );
  finish(heuristic!.run());
  assert.deepEqual([heuristic!.isReady, context.incumbents.best], [false, undefined]);
});
