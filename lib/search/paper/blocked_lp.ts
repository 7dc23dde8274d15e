/**
 * The LPs of method "paper": maximise one coordinate with those before it fixed, or "blocked". They
 * are solved by javascript-lp-solver, whose answers count only where lexcut's own certified simplex
 * agrees. Each LP is scaled to the unit box and loosened a little, so an answer can err only
 * upwards.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Task, wait } from "../../base/task.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";

/** The part of javascript-lp-solver that is used. */
interface Library {
  Solve(model: object): { feasible: boolean; result: number };
}

/**
 * Each scaled row is loosened by this, far beyond the library's own errors. A smaller coefficient
 * is replaced by its range, since the library may take it for zero.
 */
const SLACK = 1e-6;

export class BlockedLp {
  /** By variable: the width of its range, loosened like the rows. A scaled column has it as 1. */
  private readonly widths: Float64Array;

  private constructor(private readonly library: Library, private readonly box: Region) {
    this.widths = box.upper.map((high, j) => (high - box.lower[j]) * (1 + SLACK));
  }

  /** The box must be finite. */
  static *load(box: Region): Task<BlockedLp> {
    const module = yield* wait(import("npm:javascript-lp-solver@1.0.3"));
    return new BlockedLp(module.default as unknown as Library, box);
  }

  /**
   * The most that coordinate q can be, with those before it blocked at `v`, or NaN if there is no
   * such point. The answer errs upwards, but lies inside the loosened region.
   */
  *maximise(rows: readonly LinearRow[], v: Float64Array, q: number): Task<number> {
    const live = this.scaleAll(rows, v, q);
    if (!live) return NaN;
    const lp = boxedLp(live, v.length - q, 1);
    if ((yield* lp.solve(Infinity)) === "infeasible") return NaN;
    // From cold the library can wander for seconds, so it starts from the simplex's vertex. It can
    // also stop short or cycle, so its answer counts only above the certified one.
    const origin = lp.values.slice(0, lp.n);
    const most = Math.max(Math.min(-lp.bound, 1), this.ask(live, origin) || 0);
    return Math.min(this.box.upper[q], this.box.lower[q] + (most - SLACK / 4) * this.widths[q]);
  }

  /**
   * Whether it is certain that no point has coordinate q at most `most`, with those before it at
   * `v`.
   */
  *isEmptyUpTo(
    rows: readonly LinearRow[],
    v: Float64Array,
    q: number,
    most: number,
  ): Task<boolean> {
    const live = this.scaleAll(rows, v, q);
    const share = (most - this.box.lower[q]) / this.widths[q];
    if (!live || !(share >= 0)) return true;
    return (yield* boxedLp(live, v.length - q, share + SLACK / 4).solve(Infinity)) === "infeasible";
  }

  /**
   * The rows that still have a free coordinate, scaled. Nothing if the blocked coordinates alone
   * break a row.
   */
  private scaleAll(
    rows: readonly LinearRow[],
    v: Float64Array,
    q: number,
  ): LinearRow[] | undefined {
    const scaled = rows.map((row) => this.scale(row, v, q));
    const isBroken = scaled.some(({ ids, lower, upper }) =>
      !ids.length && (lower > 0 || upper < 0)
    );
    return isBroken ? undefined : scaled.filter(({ ids }) => ids.length);
  }

  /**
   * A row in the unblocked variables, each running from 0 to 1: the library's tolerances are
   * absolute.
   */
  private scale(
    { ids, coefficients, lower, upper }: LinearRow,
    v: Float64Array,
    q: number,
  ): LinearRow {
    const spans = ids.map((j, k) => j < q ? 0 : coefficients[k] * this.widths[j]);
    const largest = largestCoefficient({ coefficients: spans });
    const row = { ids: [] as number[], coefficients: [] as number[] };
    let base = 0;
    let slack = SLACK * largest;
    ids.forEach((j, k) => {
      const part = coefficients[k] * (j < q ? v[j] : this.box.lower[j]);
      base += part;
      slack += UPDATE_NOISE * Math.abs(part);
      if (Math.abs(spans[k]) <= SLACK * largest) {
        slack += Math.abs(spans[k]);
        return;
      }
      row.ids.push(j - q);
      row.coefficients.push(spans[k] / largest);
    });
    // A limit beyond what the scaled row can reach is drawn in, to keep the library's numbers
    // small.
    const reach = 2 * ids.length + 1;
    const [from, to] = [lower - base - slack, upper - base + slack].map((limit) =>
      Number.isFinite(limit)
        ? clamp(limit / (largest || Math.abs(limit) || 1), -reach, reach)
        : limit
    );
    return { ...row, lower: from, upper: to };
  }

  /**
   * Has the library maximise the first column, from a given point. Each column is its origin, plus
   * a move up, less a move down.
   */
  private ask(rows: LinearRow[], origin: Float64Array): number {
    const constraints: Record<string, { min?: number; max?: number }> = {};
    const variables: Record<string, Record<string, number>> = {};
    const moves = Array.from(
      origin,
      (start, j) =>
        ([[1, 1 - start], [-1, start]] as const).filter(([, room]) => room > FEASIBILITY).map(
          ([sign, room]) => {
            const name = `${sign > 0 ? "up" : "down"}${j}`;
            constraints[name] = { max: room };
            variables[name] = { goal: j ? 0 : sign, [name]: 1 };
            return { sign, column: variables[name] };
          },
        ),
    );
    rows.forEach(({ ids, coefficients, lower, upper }, i) => {
      const base = ids.reduce((sum, j, k) => sum + coefficients[k] * origin[j], 0);
      constraints[`row${i}`] = {
        ...lower > -Infinity && { min: lower - base },
        ...upper < Infinity && { max: upper - base },
      };
      ids.forEach((j, k) =>
        moves[j].forEach(({ sign, column }) => column[`row${i}`] = sign * coefficients[k])
      );
    });
    // Its presolve calls some feasible LPs infeasible.
    const options = { presolve: false };
    const { feasible, result } = this.library.Solve({
      optimize: "goal",
      opType: "max",
      constraints,
      variables,
      options,
    });
    return feasible ? origin[0] + result : NaN;
  }
}

/** Maximises the first of `size` columns, which ends at `top`, over the unit box. */
function boxedLp(rows: LinearRow[], size: number, top: number): DualSimplex {
  const zeros = new Float64Array(size);
  return new DualSimplex(zeros.with(0, -1), zeros, zeros.map((_, j) => j ? 1 : top), rows);
}
