import assert from "node:assert/strict";
import {
  catalogue,
  ceilIn,
  CONTINUOUS,
  floorIn,
  grid,
  INTEGERS,
} from "../../lib/problem/domain.ts";
import { Propagator } from "../../lib/presolve/rows/propagation.ts";
import { type Conflict, ConflictAnalysis } from "../../lib/search/node/conflicts.ts";
import { Nogoods } from "../../lib/search/node/nogoods.ts";
import { DEFAULT_SETTINGS } from "../../lib/settings/settings.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";

const BINARY = { domain: INTEGERS, values: [0, 1] };
const KINDS = [
  BINARY,
  BINARY,
  BINARY,
  { domain: INTEGERS, values: [-1, 0, 1, 2] },
  { domain: grid(0, 0.5), values: [0, 0.5, 1] },
  { domain: catalogue([-2, 0, 3]), values: [-2, 0, 3] },
  // Sampled, and never branched on.
  { domain: CONTINUOUS, values: [0, 0.75, 2] },
];

const dot = (ids: number[], coefficients: ArrayLike<number>, x: number[]) =>
  ids.reduce((sum, j, k) => sum + coefficients[k] * x[j], 0);

/** Short rows that are tight around a planted point, and all the points that meet them. */
function systemOf(dice: Dice) {
  const kinds = dice.list(9, () => dice.pick(KINDS));
  const all = kinds.map((_, j) => j);
  const planted = kinds.map(({ values }) => dice.pick(values));
  const rows = dice.list(dice.int(4, 9), () => {
    const ids = dice.shuffled(all).slice(0, dice.int(3, 5));
    const coefficients = ids.map(() => dice.pick([-3, -2, -1, -1, 1, 1, 2, 4]));
    const level = dot(ids, coefficients, planted);
    return {
      ids,
      coefficients,
      lower: level - dice.pick([0, 1, Infinity]),
      upper: level + dice.int(0, 2),
    };
  });
  const points = kinds.reduce<number[][]>(
    (heads, { values }) => heads.flatMap((head) => values.map((value) => [...head, value])),
    [[]],
  ).filter((x) =>
    rows.every(({ ids, coefficients, lower, upper }) => {
      const level = dot(ids, coefficients, x);
      return lower <= level && level <= upper;
    })
  );
  const domains = kinds.map(({ domain }) => domain);
  const [lower, upper] = [0, -1].map((at) =>
    Float64Array.from(kinds, ({ values }) => values.at(at)!)
  );
  const box = new Propagator({ lower, upper }, domains, rows);

  /** Splits an open discrete column at random. False if there is none. */
  function decide(): boolean {
    const open = all.filter((j) => domains[j] !== CONTINUOUS && box.lower[j] < box.upper[j]);
    if (!open.length) return false;
    const j = dice.pick(open);
    return dice.chance(0.5)
      ? box.narrow(j, ceilIn(domains[j], box.lower[j], true), Infinity)
      : box.narrow(j, -Infinity, floorIn(domains[j], box.upper[j], true));
  }
  // A continuous bound is a rounded quotient.
  const isInside = (x: number[]) =>
    x.every((own, j) => box.lower[j] - 1e-14 <= own && own <= box.upper[j] + 1e-14);
  return { all, domains, box, points, decide, isInside };
}

const meets = (x: number[], { ends, values }: Conflict) =>
  ends.every((end, k) => (end & 1 ? -1 : 1) * x[end >> 1] >= values[k]);

Deno.test("no point meets a conflict that failed propagation has taught", () => {
  let [conflicts, shorter] = [0, 0];
  for (const seed of seeds(150)) {
    const { box, domains, points, decide } = systemOf(new Dice(seed));
    const analysis = new ConflictAnalysis(box, domains);
    for (let dive = 0; dive < 20; dive++, box.undo(0)) {
      for (let depth = 1; decide(); depth++) {
        if (box.propagate()) continue;
        box.discardQueue();
        const conflict = analysis.ofFailure();
        if (!conflict) break;
        assert.ok(!points.some((x) => meets(x, conflict)), `seed ${seed}`);
        conflicts++;
        shorter += Number(conflict.ends.length < depth);
        break;
      }
    }
  }
  assertCovered(conflicts > 500 && shorter > 200, `${conflicts} conflicts, ${shorter} shorter`);
});

Deno.test("nogoods from rows and certificates keep every point below the cutoff", () => {
  let [learnt, certificates] = [0, 0];
  for (const seed of seeds(150)) {
    const dice = new Dice(seed);
    const { all, box, domains, points, decide, isInside } = systemOf(dice);
    const reducedCosts = Float64Array.from(
      domains,
      (own) => own === CONTINUOUS ? 0 : dice.int(-4, 4),
    );
    const cutoff = dot(all, reducedCosts, dice.pick(points)) + 0.25;
    const wanted = points.filter((x) => dot(all, reducedCosts, x) < cutoff);
    const nogoods = new Nogoods(domains, box, domains.length, DEFAULT_SETTINGS.tree);
    for (let dive = 0; dive < 30; dive++) {
      assert.ok(nogoods.propagateAtRoot() && wanted.every(isInside), `seed ${seed}`);
      const root = box.trail.length;
      for (let mark = root; decide(); mark = box.trail.length) {
        const inside = wanted.filter(isInside);
        const holds = nogoods.propagate(mark);
        assert.ok(holds ? inside.every(isInside) : !inside.length, `seed ${seed}`);
        if (!holds) break;
        const corner = all.map((j) => reducedCosts[j] > 0 ? box.lower[j] : box.upper[j]);
        const surplus = dot(all, reducedCosts, corner) - cutoff;
        if (surplus < 0) continue;
        nogoods.learn(reducedCosts, surplus);
        certificates++;
        break;
      }
      box.undo(root);
    }
    learnt += nogoods.count;
  }
  assertCovered(certificates > 100 && learnt > 2 * certificates, `${certificates} of ${learnt}`);
});
