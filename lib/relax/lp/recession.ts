/**
 * Recession analysis (Rockafellar, 1970), which tells why a program has no minimum. A recession
 * direction d is one along which no constraint's slope is positive far away. If the objective's
 * slope along d is negative, the program is unbounded. If it only tends to 0 from below, as that of
 * exp(−x) does, the minimum is not attained.
 *
 * An atom is a constraint  height ≥ curve(arguments). Its curve's `tails` give the slopes far to
 * the left and right of each argument, so all slopes far away are piecewise linear in d, and LPs
 * over the unit box find the directions. Each direction is checked before it is used.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import { valueOf } from "../../problem/column_map.ts";
import { grown } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import {
  type Affine,
  largestCoefficient,
  scale,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { total } from "../../expr/values/algebra.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Atom, Program } from "../../problem/program.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import { polyhedronOf } from "./polyhedron.ts";

/**
 * A direction along which the objective falls for ever. Under a constraint such as y <= log(x) the
 * feasible path bends away from it, and the direction only names the variable that runs off.
 */
export interface ImprovingRay {
  /** Whether the objective falls below every number. If not, the minimum is not attained. */
  readonly isUnbounded: boolean;
  /** The variable that moves most, and whether it rises. */
  readonly variable: number;
  readonly isUpwards: boolean;
  /** By variable of the problem: its component of the direction. */
  readonly direction: ReadonlyMap<number, number>;
}

/** What one bound, row or atom asks of a recession direction. */
interface Condition {
  /** Linear forms in the direction, each of which must be at most 0. */
  readonly slopes: Affine[];
  /**
   * If these are all negative, going far enough satisfies the constraint from anywhere. An equation
   * has none.
   */
  readonly departures: Affine[];
  readonly atom?: Atom;
}

/** The conditions of a program. `size` counts its columns, and the auxiliary ones after them. */
interface Cone {
  readonly conditions: Condition[];
  readonly size: number;
}

/** A slope counts as negative if it is below 0 by this share of the size of its terms. */
const MIN_DESCENT = 1e-7;
/**
 * A constraint is left behind only at this share of its largest coefficient. Less may be an LP's
 * tolerance.
 */
const MIN_DEPARTURE = 1e-5;

/**
 * Looks for an improving recession direction. A constraint that some recession direction leaves
 * ever further behind, at no cost, can be dropped, which may open more directions in the next
 * round.
 */
export function* findRayByLp(epigraph: Program): Task<ImprovingRay | undefined> {
  const { cost, atoms } = epigraph;
  const builder = new SumBuilder();
  cost.forEach((coefficient, column) => builder.addTerm(column, coefficient));
  const objective = builder.build();
  const cone = coneOf(epigraph);
  let { conditions } = cone;
  let unattained: ImprovingRay | undefined;
  for (let round = 0; round < MAX_PASSES; round++) {
    const slopes = conditions.flatMap((condition) => condition.slopes);
    const minimise = (form: Affine): Task<Float64Array | undefined> =>
      steepestDirection(form, slopes, cone.size);
    const descent = yield* minimise(objective);
    if (descent && falls(objective, descent)) {
      return { ...unattained ?? rayAlong(epigraph, descent, true), isUnbounded: true };
    }
    // With rows alone, any two directions add up to one, which the LP above would have found.
    if (!atoms.length) break;
    slopes.push(objective);
    if (round === 0) {
      // A curve that keeps falling along a tail, and lowers the objective with it, has no minimum.
      const improving = atoms.filter((atom) => atom.lowersObjective && atom.curve.drift);
      for (const side of [1, -1]) {
        const tails = improving.flatMap((atom) => tailFormsOf(atom, side));
        const direction = yield* minimise(normalisedSum(tails));
        if (direction && tails.some((form) => falls(form, direction))) {
          unattained ??= rayAlong(epigraph, direction, false);
        }
      }
    }
    const away = yield* minimise(normalisedSum(
      conditions.flatMap(({ departures, atom }) => departures.concat(unboundedTailsOf(atom))),
    ));
    if (!away) break;
    const kept = conditions.filter(({ departures, atom }) =>
      !allDepart(departures, away) && !allDepart(unboundedTailsOf(atom), away)
    );
    if (kept.length === conditions.length) break;
    conditions = kept;
  }
  return unattained;
}

/**
 * The recession directions within the unit box, as a program with the same costs. A homogeneous
 * atom is its own recession function and stays, which is exact where the slopes of its tails are
 * not.
 */
export function recessionCone(epigraph: Program): Program {
  const { conditions, size } = coneOf(epigraph);
  const slopes = conditions.flatMap((condition) =>
    condition.atom?.curve.isHomogeneous ? [] : condition.slopes
  );
  const atoms = epigraph.atoms.filter(({ curve }) => curve.isHomogeneous).map((atom): Atom => ({
    ...atom,
    args: atom.args.map(linearPart),
    ranges: atom.ranges.map(recessionInterval),
  }));
  for (const { args, ranges } of atoms) {
    ranges.forEach(([low], k) => {
      if (low === 0) slopes.push(scale(args[k], -1));
    });
  }
  return {
    ...epigraph,
    lower: new Float64Array(size).fill(-1),
    upper: new Float64Array(size).fill(1),
    cost: grown(epigraph.cost, size),
    domains: Array.from({ length: size }, () => CONTINUOUS),
    offset: 0,
    rows: slopes.filter(({ ids }) => ids.length).map((form) => linearRow(form, -Infinity, 0)),
    atoms,
  };
}

/** Restates a direction in the scaled columns of a program as one in the problem's variables. */
export function rayAlong(
  { variables, units }: Program,
  direction: Float64Array,
  isUnbounded: boolean,
): ImprovingRay {
  const sizes = direction.slice(0, variables.length).map(Math.abs);
  const column = sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b)));
  return {
    isUnbounded,
    variable: variables[column],
    isUpwards: direction[column] > 0,
    direction: new Map(variables.map((j, k) => [j, units[k] * direction[k]])),
  };
}

function coneOf({ lower, upper, rows, atoms }: Program): Cone {
  const conditions: Condition[] = [];
  let size = lower.length;
  const addLinear = (form: Affine, low: number, high: number): void => {
    const slopes: Affine[] = [];
    if (high < Infinity) slopes.push(form);
    if (low > -Infinity) slopes.push(scale(form, -1));
    if (slopes.length) conditions.push({ slopes, departures: slopes.length === 1 ? slopes : [] });
  };
  lower.forEach((low, column) => addLinear(term(column), low, upper[column]));
  for (const row of rows) {
    addLinear({ constant: 0, ids: row.ids, coefficients: row.coefficients }, row.lower, row.upper);
  }
  for (const atom of atoms) {
    const slopes: Affine[] = [];
    // By argument: the forms whose maximum is the curve's slope far away.
    const tailSlopes = atom.args.map(linearPart).map((arg, k) =>
      atom.curve.tails[k].flatMap((tail, side) => {
        if (Number.isFinite(tail)) return scale(arg, tail);
        // An infinite slope forbids the argument to move to that side: 0 is left, and 1 is right.
        slopes.push(scale(arg, side ? 1 : -1));
        return [];
      })
    ).filter((forms) => forms.some((form) => form.ids.length));
    // Several arguments with slopes each get a share of the height, in an auxiliary column.
    const isShared = tailSlopes.length > 1;
    const shares = tailSlopes.map(() => isShared ? term(size++, atom.unit) : atom.height);
    const rises = tailSlopes.flatMap((forms, k) => forms.map((form) => subtract(form, shares[k])));
    if (isShared) slopes.push(...rises);
    const departures = tailSlopes.length === 1 ? rises : [subtract(total(shares), atom.height)];
    conditions.push({ slopes: slopes.concat(departures), departures, atom });
  }
  return { conditions, size };
}

function linearPart(form: Affine): Affine {
  return { ...form, constant: 0 };
}

/** The directions in which a value can move for ever within an interval. */
function recessionInterval([low, high]: Interval): Interval {
  return [low > -Infinity ? 0 : low, high < Infinity ? 0 : high];
}

/**
 * Forms that are negative where an argument runs out along a tail of finite slope. A curve with two
 * such tails, as log(1 + exp(u)) has, takes its flat one if `side` is 1, and its other one if it is
 * -1.
 */
function tailFormsOf({ args, curve }: Atom, side: number): Affine[] {
  return args.flatMap((arg, k) => {
    const [left, right] = curve.tails[k];
    if (!Number.isFinite(left)) return Number.isFinite(right) ? scale(linearPart(arg), -1) : [];
    if (!Number.isFinite(right)) return linearPart(arg);
    return scale(linearPart(arg), left === 0 ? side : -side);
  });
}

/**
 * The tail forms of an atom whose curve falls without bound though its slope tends to 0, as −log
 * does.
 */
function unboundedTailsOf(atom?: Atom): Affine[] {
  return atom?.curve.drift === "endless" ? tailFormsOf(atom, 1) : [];
}

/** The sum of some forms, each scaled to a largest coefficient of 1. */
function normalisedSum(forms: Affine[]): Affine {
  return total(forms.map((form) => scale(form, 1 / (largestCoefficient(form) || 1))));
}

/** The total size of a form's terms along the direction d. */
function magnitudeOf({ ids, coefficients }: Affine, d: Float64Array): number {
  return ids.reduce((sum, id, k) => sum + Math.abs(coefficients[k] * d[id]), 0);
}

/** Whether a form is clearly negative along the direction d. */
function falls(form: Affine, d: Float64Array): boolean {
  return valueOf(form, d) < -MIN_DESCENT * magnitudeOf(form, d);
}

/**
 * Whether there are any forms, and all fall fast enough along d for their constraint to be dropped.
 */
function allDepart(forms: Affine[], d: Float64Array): boolean {
  return forms.length > 0 &&
    forms.every((form) =>
      falls(form, d) && valueOf(form, d) < -MIN_DEPARTURE * largestCoefficient(form)
    );
}

/**
 * The direction in the unit box that lowers `objective` most while no slope is positive, if it
 * passes a check.
 */
function* steepestDirection(
  objective: Affine,
  slopes: Affine[],
  size: number,
): Task<Float64Array | undefined> {
  if (!objective.ids.length) return undefined;
  const lower = new Float64Array(size).fill(-1);
  const upper = new Float64Array(size).fill(1);
  const rows = slopes.filter(({ ids }) => ids.length > 1)
    .map((form) => linearRow(form, -Infinity, 0));
  for (const { ids, coefficients } of slopes) {
    if (ids.length === 1) (coefficients[0] > 0 ? upper : lower)[ids[0]] = 0;
  }
  const { point } = yield* polyhedronOf(rows, size)(objective, { lower, upper });
  if (!point) return undefined;
  const d = point.map((value) => Math.abs(value) < UPDATE_NOISE ? 0 : value);
  const holds = slopes.every((form) => valueOf(form, d) <= UPDATE_NOISE * magnitudeOf(form, d));
  return holds ? d : undefined;
}
