/**
 * The dual simplex method against HiGHS, on random LPs whose bounds and rows change between solves.
 */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { DualSimplex } from "../../lib/relax/lp/dual_simplex.ts";
import { Snapshot } from "../../lib/relax/lp/snapshot.ts";
import { loadHighs } from "../../lib/runtime/highs.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";

const highs = await loadHighs();

/**
 * An LP has up to `size` columns, and rows of up to `length` entries. `zeros`, `tight` and `open`
 * are the shares of zero costs, of rows that bind at one common point, and of infinite bounds.
 * Columns are scaled by up to `digits` powers of ten.
 */
const KINDS = {
  dense: { size: 25, length: 15, zeros: 0.3, tight: 0.3, digits: 0, open: 0 },
  sparse: { size: 300, length: 4, zeros: 0.3, tight: 0.3, digits: 0, open: 0 },
  degenerate: { size: 150, length: 5, zeros: 0.9, tight: 0.95, digits: 0, open: 0 },
  "badly scaled": { size: 60, length: 5, zeros: 0.3, tight: 0.3, digits: 2, open: 0 },
  "partly unbounded": { size: 60, length: 5, zeros: 0.5, tight: 0.3, digits: 0, open: 0.4 },
};

for (const [kind, { size, length, zeros, tight, digits, open }] of Object.entries(KINDS)) {
  Deno.test(`the simplex agrees with highs on ${kind} LPs, as bounds and rows change`, () => {
    const statuses = new Set<string>();
    for (const seed of seeds(25)) {
      const dice = new Dice(seed);
      const n = dice.int(2, size);
      const feasiblePoint = dice.list(n, () => dice.int(-3, 3));
      // highs gets the LP before it is scaled.
      const units = dice.list(n, () => 10 ** dice.int(-digits, digits));
      const cost = dice.list(n, () => dice.chance(zeros) ? 0 : dice.real(-1, 1));
      const lower = dice.list(n, () => dice.chance(open) ? -Infinity : -6);
      const upper = dice.list(n, () => dice.chance(open) ? Infinity : 6);
      const inUnits = (values: number[], power: number) =>
        Float64Array.from(values, (value, j) => value * units[j] ** power);
      const lp = new DualSimplex(inUnits(cost, 1), inUnits(lower, -1), inUnits(upper, -1), []);
      highs.withModel((reference) => {
        reference.options.set({ output_flag: false, presolve: "off" });
        cost.forEach((coefficient, j) =>
          reference.addCol(coefficient, lower[j], upper[j], { indices: [], values: [] })
        );
        const addRow = () => {
          const ids = [...new Set(dice.list(dice.int(1, length), () => dice.int(0, n - 1)))];
          const coefficients = ids.map(() => dice.int(-4, 4) || 1);
          const high = ids.reduce(
            (sum, j, k) => sum + coefficients[k] * feasiblePoint[j],
            dice.chance(tight) ? 0 : dice.int(1, 9),
          );
          const low = high - dice.pick([Infinity, Infinity, Infinity, 9, 12]);
          const factor = 10 ** dice.int(-3 * digits, 3 * digits);
          reference.addRow(low, high, { indices: ids, values: coefficients });
          lp.addRow(
            ids,
            coefficients.map((coefficient, k) => factor * coefficient * units[ids[k]]),
            ids.length,
            factor * low,
            factor * high,
          );
        };
        dice.list(dice.int(1, 2 * n), addRow);
        for (let round = 0; round < 12; round++) {
          const code = reference.run().modelStatus;
          const { optimal, infeasible } = highs.constants.modelStatus;
          let status = finish(lp.solve(Infinity));
          while (status === "optimal" && lp.relaxArtificialBounds()) {
            status = finish(lp.solve(Infinity));
          }
          const note = `seed ${seed}, round ${round}`;
          if (code === optimal) assertClose(lp.bound, reference.getObjectiveValue(), 1e-7, note);
          else assert.equal(lp.bound, code === infeasible ? Infinity : -Infinity, note);
          statuses.add(status);
          const j = dice.int(0, n - 1);
          if (code === optimal) {
            const snapshot = new Snapshot(lp);
            snapshot.take();
            lp.lower[j] = feasiblePoint[j] / units[j];
            lp.upper[j] = lp.lower[j];
            lp.probe(Infinity, 5);
            snapshot.restore();
          }
          const low = feasiblePoint[j] + dice.int(-3, round > 8 ? 9 : 0);
          const high = Math.max(low, feasiblePoint[j]) + dice.int(0, 2);
          reference.changeColBounds(j, low, high);
          lp.lower[j] = low / units[j];
          lp.upper[j] = high / units[j];
          dice.list(dice.int(0, 3), addRow);
        }
      });
    }
    assert.ok(statuses.has("optimal") && statuses.has("infeasible"));
  });
}
