/**
 * A first point where terms u²/s ask for u = 0 unless a discrete s is switched on, and rows limit
 * the switches: bars of a truss, pipes of a network. The relaxation spreads thinly over far more of
 * them than can be afforded, and its cuts let a rounding seem feasible that is not. So this seeks a
 * solution of the rows with few and cheap u other than 0, by reweighted sums of |u| (Candès, Wakin
 * and Boyd, 2008), and switches those on.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { nextIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf } from "../../reduce/rows/rows.ts";
import type { Apex } from "../../relax/cuts/apexes.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";
import type { Workspace } from "../node/workspace.ts";
import type { Heuristic } from "./heuristic.ts";
import { roundWithPropagation, solveRest } from "./rounding.ts";

/** A u in use costs less, by 1 + its size over a floor. The floor is drawn between these multiples of the mean size. */
const [LEAST_FLOOR, MOST_FLOOR] = [0.3, 3];
/** Costs are drawn within this factor, which breaks ties and cycles. */
const NOISE = 3;
/** Over so many rounds, the costs turn from those of the relaxation to the switches' prices, and the noise sets in. */
const TURNING_ROUNDS = 10;
const MOST_ROUNDS = 100;

/** The cheapest way to let a u leave 0: a column of its s, and the way that it must move. */
interface Switch {
  readonly apex: Apex;
  readonly column: number;
  readonly way: number;
  readonly price: number;
}

export class Thinning implements Heuristic {
  readonly name = "thinning";
  readonly early = "once";
  readonly rootRuns = 0;
  readonly urgentRuns = 1;
  readonly share = 0;
  readonly usesLp = true;
  private rounds = 0;
  private readonly random = seededRandom(17);

  constructor(private readonly workspace: Workspace) {}

  *run(budget: number): Task<number | undefined> {
    const { workspace, workspace: { program } } = this;
    const switches = workspace.cutoff === Infinity ? switchesOf(workspace) : [];
    if (!switches.length) return undefined;
    const [z, n, started] = [workspace.point(), program.cost.length, workspace.work];
    const { lower, upper, rows } = splitProgram(workspace, switches);
    let sizes = switches.map(({ apex }) => Math.abs(z[apex.column] - apex.value));
    let side = 0;
    for (let round = 0; round < MOST_ROUNDS && workspace.cutoff === Infinity; round++) {
      if (side + workspace.work - started > budget) break;
      const cost = new Float64Array(lower.length);
      this.costsOf(switches, sizes).forEach((own, k) =>
        cost[switches[k].apex.column] = cost[n + k] = own
      );
      // From the last basis, with all its costs changed, the dual method takes longer than from none.
      const lp = new DualSimplex(cost, lower, upper, rows);
      const isSolved = (yield* lp.solve(Infinity)) === "optimal";
      const before = side;
      side += lp.work;
      if (!isSolved) break;
      sizes = switches.map(({ apex }, k) =>
        Math.abs(lp.values[apex.column] - apex.value - lp.values[n + k])
      );
      side += yield* this.tryWith(switches.filter((_, k) => sizes[k] > FEASIBILITY), z);
      workspace.addSideWork(side - before);
      yield;
    }
    return side;
  }

  /** With the best s for each u, the relaxation pays the root of the price for each unit of |u|. */
  private costsOf(switches: Switch[], sizes: number[]): number[] {
    const turn = Math.min(1, this.rounds++ / TURNING_ROUNDS);
    const used = sizes.filter((size) => size > FEASIBILITY);
    const mean = used.reduce((sum, size) => sum + size / used.length, 0) || 1;
    const floor = mean * LEAST_FLOOR * (MOST_FLOOR / LEAST_FLOOR) ** this.random();
    return switches.map(({ price }, k) =>
      price ** (0.5 + turn / 2) * NOISE ** (turn * this.random()) / (1 + sizes[k] / floor)
    );
  }

  /** Turns the switches on, and rounds the other columns from `z`. Returns the work done outside the workspace. */
  private *tryWith(switches: Switch[], z: Float64Array): Task<number> {
    const { workspace, workspace: { box, program: { domains, lower, upper } } } = this;
    const mark = box.trail.length;
    const fits =
      switches.every(({ column: j, way }) =>
        way > 0
          ? box.narrow(j, nextIn(domains[j], lower[j], way), Infinity)
          : box.narrow(j, -Infinity, nextIn(domains[j], upper[j], way))
      ) && box.propagate() && roundWithPropagation(workspace, z, 0.5);
    const side = fits ? yield* solveRest(workspace) : 0;
    box.undo(mark);
    return side;
  }
}

/** None if no row objects to any. Prices are scaled to a mean of 1. */
function switchesOf({ box, program, relaxation: { apexes } }: Workspace): Switch[] {
  if (!apexes.all.length) return [];
  const [falls, rises] = pricesOf(program.rows, box);
  const switches = apexes.all.flatMap((apex) => {
    const ways = apex.ids.map((column, k) => {
      const way = Math.sign(apex.weights[k]);
      return { apex, column, way, price: (way > 0 ? rises : falls)[column] };
    });
    const open = ways.filter(({ column }) => box.lower[column] < box.upper[column]);
    return open.sort((a, b) => a.price - b.price).slice(0, 1);
  });
  const mean = switches.reduce((sum, { price }) => sum + price / switches.length, 0);
  return mean > 0 ? switches.map((own) => ({ ...own, price: own.price / mean })) : [];
}

/** By column: how many even shares of the rows' room a step down takes, and a step up. */
function pricesOf(rows: readonly LinearRow[], box: Region): Float64Array[] {
  const [falls, rises] = [0, 1].map(() => new Float64Array(box.lower.length));
  for (const row of rows) {
    const { least, most } = activityOf(row, box);
    const [below, above] = [most - row.lower, row.upper - least].map((room) =>
      room > 0 ? row.ids.length / room : 0
    );
    row.ids.forEach((j, k) => {
      const weight = row.weights[k];
      rises[j] += weight * (weight > 0 ? above : -below);
      falls[j] += weight * (weight > 0 ? below : -above);
    });
  }
  return [falls, rises];
}

/** The rows within the relaxation's bounds. Each u keeps its positive part, and a new column takes the negative one. */
function splitProgram(
  { program, relaxation: { lp } }: Workspace,
  switches: Switch[],
): Pick<Program, "lower" | "upper" | "rows"> {
  const n = program.cost.length;
  const [lower, upper] = [0, 1].map(() => new Float64Array(n + switches.length));
  lower.set(lp.lower.subarray(0, n));
  upper.set(lp.upper.subarray(0, n));
  const mirrors = new Map<number, number>();
  switches.forEach(({ apex: { column, value } }, k) => {
    if (mirrors.has(column)) return;
    mirrors.set(column, n + k);
    [upper[n + k], lower[column]] = [value - lower[column], value];
  });
  const rows = program.rows.map((row) => {
    const [ids, weights] = [[...row.ids], [...row.weights]];
    row.ids.forEach((j, k) => {
      if (mirrors.has(j)) weights[ids.push(mirrors.get(j)!) - 1] = -row.weights[k];
    });
    return { ...row, ids, weights };
  });
  return { lower, upper, rows };
}
