/**
 * Propagation through nonlinear terms. The range of an atom's argument puts a floor under its
 * height, and a ceiling on the height confines the argument to a level set, which is an interval.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { clamp, inside } from "../../problem/domain.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf, linearRow } from "../rows/rows.ts";

const BISECTIONS = 40;
/** A bound that comes through a function is kept this loose, so that it is never what binds. */
const LOOSENESS = 1e-7;

/** Rows that every point of the program within the box satisfies. */
export function rowsFromAtoms({ atoms }: Program, box: Box): LinearRow[] {
  const rows: LinearRow[] = [];
  const u = new Float64Array(1);
  const g = new Float64Array(1);
  for (const { curve, args, over, height, unit } of atoms) {
    if (args.length > 1 || curve.isConfined) continue;
    const at = (value: number): number => (u[0] = value, curve.evaluate(u, g));
    const range = activityOf(args[0], box);
    const [least, most] = [range.least, range.most].map((end) =>
      clamp(end + args[0].constant, ...over[0])
    );
    const ceiling = activityOf(height, box).most + height.constant;
    const middle = inside([least, most]);
    const ends = [least, most].map((end, side) => {
      const inwards = side ? -1 : 1;
      const value = at(end);
      if (Number.isFinite(end + value) && inwards * g[0] >= 0) {
        rows.push(linearRow(height, value - LOOSENESS * (Math.abs(value) + unit), Infinity));
      }
      if (value <= ceiling || ceiling === Infinity) return inwards * -Infinity;
      const isTooHigh = (point: number) =>
        at(point) > ceiling + LOOSENESS * (Math.abs(ceiling) + unit) && inwards * g[0] < 0;
      let outside = end;
      let within = side ? least : most;
      if (!Number.isFinite(outside)) {
        outside = middle - inwards * (Math.abs(middle) + 1) / LOOSENESS;
      }
      if (!Number.isFinite(within)) within = middle;
      if (!isTooHigh(outside) && at(outside) !== Infinity) return inwards * -Infinity;
      for (let k = 0; k < BISECTIONS; k++) {
        const point = (outside + within) / 2;
        if (isTooHigh(point)) outside = point;
        else within = point;
      }
      return isTooHigh(outside) ? outside : inwards * -Infinity;
    });
    if (ends.some(Number.isFinite)) rows.push(linearRow(args[0], ends[0], ends[1]));
  }
  return rows;
}
