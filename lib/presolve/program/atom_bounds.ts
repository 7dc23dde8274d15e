/**
 * Bound propagation through atoms of one argument, `height >= f(u)` with f convex. Forwards, if f
 * is monotone on the range of u, its value at one end is a lower bound on the height. Backwards, an
 * upper bound on the height confines u to a level set of f, which is an interval that bisection
 * finds.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { MAX_BISECTIONS } from "../../base/budgets.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { clamp, interiorPoint } from "../../problem/domain.ts";
import type { Curve, Program } from "../../problem/program.ts";
import { activityOf, linearRow } from "../rows/rows.ts";

/**
 * A bound that comes through a function is loosened by this fraction of the function's size. That
 * covers rounding, and keeps the bound from being active at an optimum in place of the atom.
 */
const LOOSENESS = 1e-7;

/** The argument and the derivative of the latest call of `valueAt`. */
const argument = new Float64Array(1);
const derivative = new Float64Array(1);

function valueAt(curve: Curve, u: number): number {
  argument[0] = u;
  return curve.evaluate(argument, derivative);
}

/** Limits on heights and arguments, as rows that hold at every feasible point in the box. */
export function rowsFromAtoms({ atoms }: Program, box: Box): LinearRow[] {
  const rows: LinearRow[] = [];
  for (const { curve, args, ranges, height, unit } of atoms) {
    if (args.length > 1 || curve.isConvexOnlyInRows) continue;
    const [arg] = args;
    const activity = activityOf(arg, box);
    const low = clamp(activity.min + arg.constant, ...ranges[0]);
    const high = clamp(activity.max + arg.constant, ...ranges[0]);
    const maxHeight = activityOf(height, box).max + height.constant;
    const level = maxHeight + LOOSENESS * (Math.abs(maxHeight) + unit);

    /**
     * Propagates at one end of the range, and returns the new limit of u there, or an infinite one.
     */
    const propagateAt = (end: number, otherEnd: number, inwards: number): number => {
      const value = valueAt(curve, end);
      // A convex function that rises inwards from an end has its minimum there.
      if (Number.isFinite(end + value) && inwards * derivative[0] >= 0) {
        rows.push(linearRow(height, value - LOOSENESS * (Math.abs(value) + unit), Infinity));
      }
      if (value <= maxHeight || maxHeight === Infinity) return inwards * -Infinity;
      // Bisection needs finite ends. Any will do, since its result is verified.
      const middle = interiorPoint([low, high]);
      const farOut = middle - inwards * (Math.abs(middle) + 1) / LOOSENESS;
      const outer = Number.isFinite(end) ? end : farOut;
      const inner = Number.isFinite(otherEnd) ? otherEnd : middle;
      return edgeOfLevelSet(curve, level, outer, inner, inwards);
    };
    const lower = propagateAt(low, high, 1);
    const upper = propagateAt(high, low, -1);
    if (Number.isFinite(lower) || Number.isFinite(upper)) rows.push(linearRow(arg, lower, upper));
  }
  return rows;
}

/**
 * A point between `outer` and `inner` from which outwards the curve is above `level`, or the
 * infinity on that side if none is found. `inwards` is 1 if `outer` is the lower end, and otherwise
 * -1.
 */
function edgeOfLevelSet(
  curve: Curve,
  level: number,
  outer: number,
  inner: number,
  inwards: number,
): number {
  // By convexity, a curve that is too high and rises outwards is too high everywhere further out.
  const isCutOff = (u: number): boolean => valueAt(curve, u) > level && inwards * derivative[0] < 0;
  if (!isCutOff(outer) && valueAt(curve, outer) !== Infinity) return inwards * -Infinity;
  for (let k = 0; k < MAX_BISECTIONS; k++) {
    const middle = (outer + inner) / 2;
    if (isCutOff(middle)) outer = middle;
    else inner = middle;
  }
  return isCutOff(outer) ? outer : inwards * -Infinity;
}
