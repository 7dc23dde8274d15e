/** Truss design, whose terms force²/area need care where a bar has no area. */
import assert from "node:assert/strict";
import { loadHighs } from "../../lib/runtime/highs.ts";
import { model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds, SLOW } from "../support/dice.ts";
import { eagerly } from "../support/settings.ts";
import { reachedBy } from "../support/rerouting.ts";

const BARS = 6;

/** The least of Σ u²/area over the forces u that carry the load, or Infinity if none do. */
function complianceOf(bars: number[][], areas: number[], [fx, fy]: number[]): number {
  const sumOf = (term: (bar: number[]) => number) =>
    bars.reduce((sum, bar, k) => sum + areas[k] * term(bar), 0);
  const [xx, xy, yy] = [sumOf(([x]) => x * x), sumOf(([x, y]) => x * y), sumOf(([, y]) => y * y)];
  const across = yy * fx * fx - 2 * xy * fx * fy + xx * fy * fy;
  if (xx * yy > xy * xy) return across / (xx * yy - xy * xy);
  // The bars are all parallel, and carry only a load along them.
  return across === 0 ? (fx * fx + fy * fy) / (xx + yy) : Infinity;
}

Deno.test("a bar of no area carries no force: trusses agree with enumeration", async () => {
  const statuses = new Set<string>();
  for (const seed of seeds(24)) {
    const dice = new Dice(seed);
    const bars = dice.list(BARS, () => [dice.int(1, 3), dice.int(-2, 2)]);
    const lengths = dice.list(BARS, () => dice.int(2, 5));
    const [load, volume] = [[dice.int(1, 4), dice.int(-4, 4)], dice.int(3, 12)];
    let least = Infinity;
    for (let code = 0; code < 4 ** BARS; code++) {
      const areas = bars.map((_, k) => code >> 2 * k & 3);
      if (areas.reduce((sum, area, k) => sum + area * lengths[k], 0) > volume) continue;
      least = Math.min(least, complianceOf(bars, areas, load));
    }
    const truss = model().data({ bars, lengths, load, volume })
      .binary("thin", { size: BARS }).binary("thick", { size: BARS })
      .continuous("u", { size: BARS }).continuous("t", { size: BARS, min: 0 })
      .subjectTo(`u[k]^2 <= t[k] * (thin[k] + 2 * thick[k]) for k in 1:${BARS}`)
      .subjectTo("bars' * u == load")
      .subjectTo("sum(lengths .* (thin + 2 * thick)) <= volume")
      .minimize("sum(t)");
    const solve = () => truss.solve({ progress: false });
    const { status, objective } = await (seed % 2 ? solve() : eagerly(solve));
    statuses.add(status);
    assert.equal(status, least < Infinity ? "optimal" : "infeasible", `seed ${seed}`);
    if (least < Infinity) assert.ok(Math.abs(objective! / least - 1) < 1e-5, `seed ${seed}`);
  }
  assert.equal(statuses.size, 2);
});

/** Bars between nearby points of a grid, which is held at its left edge and pulled down at its right. */
function cantilever(width: number, height: number) {
  const grid = Array.from({ length: width * height }, (_, k) => [k / height | 0, k % height]);
  const steps = [[0, 1], [1, 0], [1, 1], [1, -1], [1, 2], [1, -2], [2, 1], [2, -1]];
  const bars = grid.flatMap(([x, y], from) =>
    steps.filter(([dx, dy]) => x + dx > 0 && x + dx < width && y + dy >= 0 && y + dy < height)
      .map(([dx, dy]) => ({ from, to: from + dx * height + dy, along: [dx, dy] }))
  );
  const lengths = bars.map(({ along }) => Math.hypot(...along));
  const moves = grid.slice(height).flatMap((_, k) => [[k + height, 0], [k + height, 1]]);
  const balance = moves.map(([at, axis]) =>
    bars.map(({ from, to, along }, k) =>
      (Number(to === at) - Number(from === at)) * along[axis] / lengths[k]
    )
  );
  const tip = grid.length - Math.ceil(height / 2);
  const load = moves.map(([at, axis]) => at === tip && axis ? -10 : 0);
  return { lengths, balance, load };
}

/** `area` is declared by the caller. */
function stiffest(
  m: ReturnType<typeof model>,
  data: ReturnType<typeof cantilever>,
  volume: number,
) {
  const size = data.lengths.length;
  return m.data({ ...data, volume })
    .continuous("force", { size }).continuous("energy", { size, min: 0 })
    .subjectTo(`force[k]^2 <= energy[k] * area[k] for k in 1:${size}`)
    .subjectTo("balance * force == load")
    .subjectTo("dot(lengths, area) <= volume")
    .minimize("dot(lengths, energy)");
}

const dot = (a: number[], b: number[]) => a.reduce((sum, value, k) => sum + value * b[k], 0);

Deno.test("the interior point method finds the stiffest truss, though most bars end at an apex", async () => {
  const data = cantilever(10, 7);
  const { lengths, balance, load } = data;
  // All bars are stressed alike, so the compliance is (Σ length·|force|)² over the volume.
  const weight = (await loadHighs()).withModel((lp) => {
    const size = 2 * lengths.length;
    lp.options.set({ output_flag: false });
    lp.addVars(new Float64Array(size), new Float64Array(size).fill(Infinity));
    lp.changeColsCost(
      { kind: "range", from: 0, to: size - 1 },
      Float64Array.of(...lengths, ...lengths),
    );
    balance.forEach((row, i) => {
      const both = [...row, ...row.map((entry) => -entry)];
      const indices = [...both.keys()].filter((j) => both[j]);
      lp.addRow(load[i], load[i], { indices, values: indices.map((j) => both[j]) });
    });
    lp.run();
    return lp.getObjectiveValue();
  });
  const areas = model().continuous("area", { size: lengths.length, min: 0, max: 50 });
  const { status, objective, steps } = await stiffest(areas, data, 60).solve({ progress: false });
  assert.equal(status, "optimal");
  assertClose(objective, weight ** 2 / 60, 2e-6);
  const own = steps.findLast(({ source }) => source === "interior point");
  assert.equal(steps[0].source, "interior point");
  assertClose(own!.objective, weight ** 2 / 60, 1e-5);
});

Deno.test(
  "a truss that can afford few bars gets a first point, and from rerouting alone",
  SLOW,
  async () => {
    const data = cantilever(8, 5);
    const { lengths, balance, load } = data;
    const size = lengths.length;
    for (const max of [1, 3]) {
      const areas = model().integer("area", { size, min: 0, max });
      assert.ok(reachedBy(stiffest(areas, data, 34), 4) < Infinity, `areas up to ${max}`);
    }
    for (
      const areas of [
        model().binary("area", { size }),
        model().integer("area", { size, min: 0, max: 3 }),
        model().binary("gone", { size }).define("area", "1 - gone"),
      ]
    ) {
      const stop = new AbortController();
      const { values, objective } = await stiffest(areas, data, 34).solve({
        progress: false,
        signal: stop.signal,
        onStep: () => stop.abort(),
      });
      const { force, gone, area = gone.map((value) => 1 - value) } = values as Record<
        string,
        number[]
      >;
      assert.ok(dot(lengths, area) <= 34);
      const carried = force.map((value, k) => area[k] ? value : 0);
      balance.forEach((row, i) => assert.ok(Math.abs(dot(row, carried) - load[i]) < 1e-6));
      const energies = carried.map((value, k) => value && value ** 2 / area[k]);
      assertClose(objective, dot(lengths, energies), 1e-5);
    }
  },
);
