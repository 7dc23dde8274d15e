import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { eagerly } from "../support/effort.ts";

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
