/**
 * Recession analysis. A direction d is a way out if every constraint's slope along d is at most 0
 * far away, and the objective's is negative, or tends to 0 from below. The slopes far away are
 * piecewise linear in d, so LPs over the unit box find such directions. Each is checked before use.
 */
import { grown } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import {
  type Affine,
  largestCoefficient,
  scale,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { total } from "../../expr/values/algebra.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import { type Atom, type Program, valueOf } from "../../problem/program.ts";
import type { Epigraph } from "../../presolve/epigraph/epigraph.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import { DualSimplex } from "./dual_simplex.ts";

/** A way along which the objective falls for ever, from any feasible point. */
export interface Escape {
  /** Whether it falls below every number. If not, the minimum is not attained. */
  readonly isUnbounded: boolean;
  readonly variable: number;
  readonly isUpwards: boolean;
  /** By variable: how it moves along the way. */
  readonly moves: ReadonlyMap<number, number>;
}

/** What a direction must satisfy: each sum is at most 0. */
interface Barrier {
  readonly sums: Affine[];
  /** Slack in all of these means that going far enough meets the barrier from anywhere. */
  readonly escapes: Affine[];
  readonly atom?: Atom;
}

/** A sum falls along a direction if it does so by this share of its terms. */
const CLEAR = 1e-7;
/** A constraint is left behind only at this rate, beside its largest weight. Less may be an LP's tolerance. */
const LEAST_DEPARTURE = 1e-5;

/**
 * Looks among the directions that no constraint stops. A constraint that some such direction
 * leaves ever further behind, at no cost, can be dropped, which may open more directions.
 */
export function* findEscape(epigraph: Epigraph): Task<Escape | undefined> {
  const { cost, atoms } = epigraph;
  const objective = new SumBuilder();
  cost.forEach((coefficient, column) => objective.addTerm(column, coefficient));
  const costSum = objective.build();
  const { barriers: all, size } = barriersOf(epigraph);
  let barriers = all;
  let escape: Escape | undefined;
  for (let pass = 0; pass < 8; pass++) {
    const limits = barriers.flatMap((barrier) => barrier.sums);
    const downhill = yield* steepest(costSum, limits, size);
    if (downhill && valueOf(costSum, downhill) < -CLEAR * magnitudeOf(costSum, downhill)) {
      return { ...escape ?? escapeAlong(epigraph, downhill, true), isUnbounded: true };
    }
    // Among rows alone, any two ways out add up to one, which the LP above would have found.
    if (!atoms.length) break;
    limits.push(costSum);
    if (pass === 0) {
      const helpful = atoms.filter((atom) => atom.helps && atom.curve.drift);
      for (const side of [1, -1]) {
        const drifts = helpful.flatMap((atom) => driftsOf(atom, side));
        const direction = yield* steepest(totalOf(drifts), limits, size);
        if (direction && drifts.some((sum) => isSlack(sum, direction))) {
          escape ??= escapeAlong(epigraph, direction, false);
        }
      }
    }
    const ways = barriers.flatMap(({ escapes, atom }) => escapes.concat(endlessDrifts(atom)));
    const away = yield* steepest(totalOf(ways), limits, size);
    const kept = barriers.filter(({ escapes, atom }) => {
      const isLeft = (sums: Affine[]) =>
        sums.length > 0 &&
        sums.every((sum) =>
          isSlack(sum, away!) && valueOf(sum, away!) < -LEAST_DEPARTURE * largestCoefficient(sum)
        );
      return !away || !(isLeft(escapes) || isLeft(endlessDrifts(atom)));
    });
    if (kept.length === barriers.length) break;
    barriers = kept;
  }
  return escape;
}

/**
 * The directions that no constraint stops, within the unit box, as a program. Homogeneous atoms stay
 * as they are, which is exact where the slopes of their tails are not.
 */
export function recessionCone(epigraph: Epigraph): Program {
  const { barriers, size } = barriersOf(epigraph);
  const limits = barriers.flatMap(({ sums, atom }) => atom?.curve.isHomogeneous ? [] : sums);
  const far = (
    [low, high]: Interval,
  ): Interval => [low > -Infinity ? 0 : low, high < Infinity ? 0 : high];
  const atoms = epigraph.atoms.filter(({ curve }) => curve.isHomogeneous).map((atom) => ({
    ...atom,
    args: atom.args.map((arg) => ({ ...arg, constant: 0 })),
    over: atom.over.map(far),
  }));
  for (const { args, over } of atoms) {
    over.forEach(([low], k) => low === 0 && limits.push(scale(args[k], -1)));
  }
  return {
    ...epigraph,
    lower: new Float64Array(size).fill(-1),
    upper: new Float64Array(size).fill(1),
    cost: grown(epigraph.cost, size),
    domains: Array.from({ length: size }, () => CONTINUOUS),
    offset: 0,
    rows: limits.filter(({ ids }) => ids.length).map((sum) => linearRow(sum, -Infinity, 0)),
    atoms,
  };
}

export function escapeAlong(
  { variables, units }: Epigraph,
  direction: Float64Array,
  isUnbounded: boolean,
): Escape {
  const sizes = direction.slice(0, variables.length).map(Math.abs);
  const column = sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b)));
  return {
    isUnbounded,
    variable: variables[column],
    isUpwards: direction[column] > 0,
    moves: new Map(variables.map((j, k) => [j, units[k] * direction[k]])),
  };
}

function barriersOf(
  { lower, upper, rows, atoms }: Epigraph,
): { barriers: Barrier[]; size: number } {
  const barriers: Barrier[] = [];
  let size = lower.length;
  const add = (sum: Affine, low: number, high: number) => {
    const sums = [...high < Infinity ? [sum] : [], ...low > -Infinity ? [scale(sum, -1)] : []];
    if (sums.length) barriers.push({ sums, escapes: sums.length === 1 ? sums : [] });
  };
  lower.forEach((low, column) => add(term(column), low, upper[column]));
  for (const { ids, coefficients, lower, upper } of rows) {
    add({ constant: 0, ids, coefficients }, lower, upper);
  }
  for (const atom of atoms) {
    const height = atom.height;
    const args = atom.args.map((arg) => ({ ...arg, constant: 0 }));
    const walls: Affine[] = [];
    const slopes = args.map((arg, k) =>
      atom.curve.tails[k].flatMap((tail, side) => {
        if (!Number.isFinite(tail)) walls.push(scale(arg, side ? 1 : -1));
        return Number.isFinite(tail) ? scale(arg, tail) : [];
      })
    );
    const sloped = slopes.filter((list) => list.some((sum) => sum.ids.length));
    // Several sloped arguments each get a share of the height, in a column of its own.
    const shares = sloped.map(() => sloped.length > 1 ? term(size++, atom.unit) : height);
    const rises = sloped.flatMap((list, k) => list.map((sum) => subtract(sum, shares[k])));
    if (sloped.length > 1) walls.push(...rises);
    const escapes = sloped.length === 1 ? rises : [subtract(total(shares), height)];
    barriers.push({ sums: [...walls, ...escapes], escapes, atom });
  }
  return { barriers, size };
}

/** Sums that are negative where an argument runs out along a finite tail. */
function driftsOf({ args, curve }: Atom, preferred: number): Affine[] {
  return args.flatMap((arg, k) => {
    const [left, right] = curve.tails[k].map(Number.isFinite);
    if (!left && !right) return [];
    // A curve with two such tails, as log(1 + exp(u)), most often runs out along the flat one.
    const flat = curve.tails[k][0] === 0 ? -1 : 1;
    return scale({ ...arg, constant: 0 }, left && right ? -flat * preferred : left ? 1 : -1);
  });
}

function endlessDrifts(atom?: Atom): Affine[] {
  return atom?.curve.drift === "endless" ? driftsOf(atom, 1) : [];
}

function totalOf(sums: Affine[]): Affine {
  return total(sums.map((sum) => scale(sum, 1 / (largestCoefficient(sum) || 1))));
}

function magnitudeOf({ ids, coefficients }: Affine, d: Float64Array): number {
  return ids.reduce((total, id, k) => total + Math.abs(coefficients[k] * d[id]), 0);
}

function isSlack(sum: Affine, d: Float64Array): boolean {
  return valueOf(sum, d) < -CLEAR * magnitudeOf(sum, d);
}

/** The direction in the unit box that lowers a sum most. It is checked against the limits. */
function* steepest(aim: Affine, limits: Affine[], size: number): Task<Float64Array | undefined> {
  if (!aim.ids.length) return undefined;
  const cost = new Float64Array(size);
  const largest = largestCoefficient(aim);
  aim.ids.forEach((id, k) => cost[id] = aim.coefficients[k] / largest);
  const lower = new Float64Array(size).fill(-1);
  const upper = new Float64Array(size).fill(1);
  for (const { ids, coefficients } of limits) {
    if (ids.length === 1) (coefficients[0] > 0 ? upper : lower)[ids[0]] = 0;
  }
  const rows = limits.filter(({ ids }) => ids.length > 1).map((sum) =>
    linearRow(sum, -Infinity, 0)
  );
  const lp = new DualSimplex(cost, lower, upper, rows);
  lp.tolerance = ROW_ROUNDING;
  if ((yield* lp.solve(Infinity)) !== "optimal") return undefined;
  const d = lp.values.slice(0, size).map((value) => Math.abs(value) < UPDATE_NOISE ? 0 : value);
  return limits.every((sum) => valueOf(sum, d) <= UPDATE_NOISE * magnitudeOf(sum, d))
    ? d
    : undefined;
}
