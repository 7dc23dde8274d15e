/**
 * The master problem of outer approximation: a program's linear rows, and the tangent cuts made so
 * far, as a mixed-integer linear program for HiGHS. HiGHS knows only integers, so a grid or a
 * catalogue is tied to integer columns that are added after the program's own.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP, MIN_CUT_VIOLATION } from "../../base/tolerances.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { discreteColumns, type Program } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { countCuts } from "../../problem/record/trace.ts";
import { encodeDomain } from "../../presolve/lattice/encoding.ts";
import type { Cut } from "../../relax/polyhedral/cut_pool.ts";
import { TangentCuts } from "../../relax/polyhedral/tangent_cuts.ts";
import type { MilpProgress, MilpReply } from "../../relax/highs/highs_host.ts";
import { Milp } from "../../relax/highs/milp.ts";

interface MasterOptions {
  /** The relative gap to solve to. */
  readonly gap: number;
  readonly cutoff: number;
  /** Hears of the points and bounds that HiGHS finds on the way. */
  readonly onNews: (news: MilpProgress) => void;
}

export class Master {
  readonly milp: Milp;
  /** The rows from here on are cuts. */
  private readonly firstCut: number;
  /** The columns of the discrete variables. */
  readonly discrete: number[];
  private readonly separator: TangentCuts;
  private readonly lower: number[];
  private readonly upper: number[];
  /** By column: 1 if HiGHS must keep it integral. */
  private readonly integers: Int32Array;
  /** What one unit of HiGHS's objective is in the problem's. */
  private readonly costUnit: number;

  constructor(
    private readonly problem: Problem,
    readonly epigraph: Program,
    private readonly stats: Stats,
    secondsLeft: () => number,
  ) {
    const { cost } = epigraph;
    this.lower = Array.from(epigraph.lower);
    this.upper = Array.from(epigraph.upper);
    this.discrete = Array.from(discreteColumns(epigraph));
    const rows = epigraph.rows.slice();
    const integral = this.discrete.flatMap((column) => this.encode(column, rows));
    this.integers = new Int32Array(this.lower.length);
    for (const column of integral) this.integers[column] = 1;
    const least = cost.reduce((size, coefficient) => Math.min(size, Math.abs(coefficient) || 1), 1);
    const raise = powerOfTwoNear(problem.settings.outer.minScaledCost / least);
    this.costUnit = epigraph.costUnit / raise;
    const costs = Float64Array.from(this.lower, (_, k) => (cost[k] ?? 0) * raise);
    this.milp = new Milp(costs, secondsLeft);
    for (const { ids, coefficients, lower, upper } of rows) {
      this.milp.rows.add(ids, coefficients, ids.length, lower, upper);
    }
    this.firstCut = this.milp.rows.count;
    this.separator = new TangentCuts(epigraph, (columns, coefficients, length, limit, kind) => {
      this.milp.rows.add(columns, coefficients, length, -Infinity, limit);
      countCuts(stats, kind);
    });
  }

  /** The problem's variables for the `discrete` columns. */
  get discreteVariables(): number[] {
    return this.discrete.map((k) => this.epigraph.variables[k]);
  }

  /** Whether it is small enough to solve twice. */
  get isCheap(): boolean {
    return this.lower.length + this.firstCut <= this.problem.settings.outer.maxRecheckedSize;
  }

  get cutCount(): number {
    return this.milp.rows.count - this.firstCut;
  }

  /**
   * Solves it within a box of the problem's variables. Bounds in the reply and the news are in the
   * objective's units.
   */
  *solve(box: Region, { gap, cutoff, onNews }: MasterOptions): Task<MilpReply> {
    const { offset } = this.epigraph;
    const lower = Float64Array.from(this.lower);
    const upper = Float64Array.from(this.upper);
    this.writeBounds(box, { lower, upper });
    const inUnits = (bound: number) => bound * this.costUnit + offset;
    const stop = (cutoff - offset) / this.costUnit;
    const integers = this.discrete.length ? this.integers : undefined;
    const isRepeated = this.epigraph.atoms.length > 0;
    const options = {
      isRepeated,
      lower,
      upper,
      integers,
      gap,
      cutoff: integers ? stop : Infinity,
    };
    const relay = ({ solution, bound }: MilpProgress) =>
      onNews({ solution, bound: bound === undefined ? bound : Math.min(inUnits(bound), cutoff) });

    let reply = yield* this.milp.solve({ ...options, usesPresolve: true }, relay);
    this.stats.lps++;
    // HiGHS does err now and then. A second solve without its presolve is worth it where it is
    // cheap, and where the first says that there is no point at all.
    const isDoubted = integers && reply.status !== "stopped" &&
      ((this.isCheap && reply.nodes < this.lower.length + this.firstCut) ||
        (reply.status === "infeasible" && stop === Infinity));
    if (isDoubted || reply.status === "failed") {
      const second = yield* this.milp.solve({ ...options, usesPresolve: false }, relay);
      const isWeaker = second.status === "optimal" &&
        second.bound < reply.bound - DISCRETE_GAP * Math.abs(second.bound);
      if (isWeaker || reply.status === "failed") reply = second;
      this.stats.lps++;
    }
    this.stats.nodes += Math.max(1, reply.nodes);
    return { ...reply, bound: reply.bound >= stop ? cutoff : inUnits(reply.bound) };
  }

  /** Gives the columns of the problem's variables their bounds in a box. */
  writeBounds(box: Region, columns: Region): void {
    const { variables, units } = this.epigraph;
    variables.forEach((j, k) => {
      columns.lower[k] = box.lower[j] / units[k];
      columns.upper[k] = box.upper[j] / units[k];
    });
  }

  /** Adds a tangent cut for each nonlinear term that exceeds its epigraph variable at `z`. */
  separate(z: Float64Array): void {
    this.separator.separate(z, MIN_CUT_VIOLATION);
  }

  addCut({ ids, coefficients, limit }: Cut): void {
    this.milp.rows.add(ids, coefficients, ids.length, -Infinity, limit);
  }

  /** The problem's point at the program's point `z`, with its discrete values rounded. */
  pointAt(z: Float64Array, box: Region): Float64Array {
    const x = box.lower.slice();
    this.epigraph.variables.forEach((j, k) => {
      x[j] = nearestIn(
        this.problem.domains[j],
        clamp(this.epigraph.units[k] * z[k], box.lower[j], box.upper[j]),
      );
    });
    return x;
  }

  /** Ties a column to integer ones, and returns those. */
  private encode(column: number, rows: LinearRow[]): number[] {
    const domain = this.epigraph.domains[column];
    const encoding = encodeDomain(
      domain,
      column,
      [this.lower[column], this.upper[column]],
      this.lower.length,
    );
    if (!encoding) return [column];
    rows.push(...encoding.rows);
    return encoding.columns.map(([low, high]) => {
      this.upper.push(high);
      return this.lower.push(low) - 1;
    });
  }
}
