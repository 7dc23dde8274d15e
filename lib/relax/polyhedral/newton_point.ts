/**
 * Finds a good point at which to linearise the nonlinear terms, where rounds of tangent cuts converge
 * slowly. The interior point method solves the nonlinear relaxation itself, and tangents at its
 * optimum give the LP the same bound at once, as in outer approximation (Duran and Grossmann, 1986).
 * Any tangent is valid, so the point needs no certificate.
 */
import type { Task } from "../../base/task.ts";
import { reduce } from "../../presolve/program/changes.ts";
import { type Presolved, shrink } from "../../presolve/program/presolve.ts";
import type { Region } from "../../problem/problem.ts";
import { pointOf, type Program } from "../../problem/program.ts";
import { solveSmooth } from "../newton/interior_point.ts";
import { withPerspectives } from "../newton/perspectives.ts";

/** The interior point solves of one program. */
export class NewtonPoint {
  /** Rounds of cuts run until they have cost this much, which is about the work of one solve. It doubles after a failure. */
  expectedWork: number;
  /** The objective of the last solve with free discrete columns, or NaN. It is not certified. */
  relaxedOptimum = NaN;
  /** The program with perspective terms, and with no postsolve, so that points come back in its own columns. */
  private smooth?: Program;

  constructor(private readonly program: Presolved) {
    const { cost, rows, atoms, settings } = program;
    const size = cost.length + rows.length + atoms.length;
    this.expectedWork = settings.tree.cheapWork + settings.tree.newtonWorkPerSize * size;
  }

  /** A near-optimal point within some column bounds, or undefined. `isLeaf` says that they fix all discrete columns. */
  *find(box: Region, isLeaf: boolean): Task<Float64Array | undefined> {
    this.smooth ??= { ...withPerspectives(this.program), postsolve: [] };
    const bounded = reduce(this.smooth, box);
    const reduced = bounded && (yield* shrink(bounded, true));
    const result = reduced && (yield* solveSmooth(reduced, Infinity, { stopsInside: !isLeaf }));
    const point = result?.z ?? result?.inner;
    if (!reduced || !point) {
      this.expectedWork *= 2;
      return undefined;
    }
    if (!isLeaf) {
      const cost = reduced.cost.reduce((sum, coefficient, j) => sum + coefficient * point[j], 0);
      this.relaxedOptimum = reduced.offset + reduced.costUnit * cost;
    }
    return pointOf(reduced, point);
  }
}
