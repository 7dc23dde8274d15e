/**
 * The LP that finds the flows of a network. What is open is free to use, and opening more is charged
 * by the unit of flow. So a gate that opens or shuts changes only bounds, which the dual simplex
 * method follows in a few pivots.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { clamp } from "../../problem/domain.ts";
import { nearestToZero } from "../../problem/problem.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";
import { Snapshot } from "../../relax/lp/snapshot.ts";
import { type Gate, type Network, sideOf } from "./network.ts";

/** A trial that needs more pivots is given up. */
const MOST_PIVOTS = 300;
/** A gate that is made too dear goes this share of its rise beyond the tie. */
const MARGIN = 0.5;

/**
 * Stands in for a row that bounds one flow by `constant + slope * gate`: the flow takes the bound, and
 * a copy of its column what passes it. That saves most rows, and nine pivots in ten.
 */
interface Overflow {
  readonly gate: Gate;
  readonly flow: number;
  readonly copy: number;
  /** 1 for an upper bound, and -1 for a lower one. */
  readonly side: number;
  readonly constant: number;
  readonly slope: number;
}

export class Router {
  /** The gates that the LP would have opened further at its last rest. */
  wanted: Gate[] = [];
  private readonly lp: DualSimplex;
  private readonly snapshot: Snapshot;
  private readonly overflows: Overflow[] = [];
  /** By the column of a gate, or of a flow. */
  private readonly overflowsOf: Overflow[][] = [];

  constructor(private readonly network: Network) {
    const { program, gates, rows } = network;
    const replaced = new Set<LinearRow>();
    for (const gate of gates) {
      const flowOf = ({ ids }: LinearRow) => ids[Number(ids[0] === gate.column)];
      if (gate.passes.some(({ row }) => row.ids.length > 2 || this.overflowsOf[flowOf(row)])) {
        continue;
      }
      for (const { row, coefficient } of gate.passes) {
        const flow = flowOf(row);
        const own = row.coefficients[row.ids.indexOf(flow)];
        const overflow = {
          gate,
          flow,
          copy: program.cost.length + this.overflows.length,
          side: -sideOf(row) * Math.sign(own),
          constant: (sideOf(row) > 0 ? row.lower : row.upper) / own,
          slope: -coefficient / own,
        };
        if (this.overflowsOf[flow]?.some(({ side }) => side === overflow.side)) continue;
        this.overflows.push(overflow);
        for (const j of [flow, gate.column]) {
          this.overflowsOf[j] = appended(this.overflowsOf[j], overflow);
        }
        replaced.add(row);
      }
    }
    const [cost, lower, upper] = [0, 1, 2].map(() =>
      new Float64Array(program.cost.length + this.overflows.length)
    );
    lower.set(program.lower);
    upper.set(program.upper);
    const kept = rows.filter((row) => !replaced.has(row)).map((row) => this.withCopies(row));
    this.lp = new DualSimplex(cost, lower, upper, kept);
    this.snapshot = new Snapshot(this.lp);
  }

  get work(): number {
    return this.lp.work;
  }

  /** Flows pay their own cost, if they have one, and each gate the charge for a unit of it. */
  charge(costs: Float64Array | undefined, chargeOf: (gate: Gate) => number): void {
    const { lp, lp: { cost } } = this;
    if (costs) cost.set(costs);
    else cost.fill(0);
    for (const gate of this.network.gates) cost[gate.column] = gate.way * chargeOf(gate);
    for (const { gate, flow, copy, side, slope } of this.overflows) {
      cost[copy] = side * cost[flow] + Math.abs(cost[gate.column] / slope);
    }
    lp.isStale = true;
  }

  /** A discrete column is free up to `level`, and opens no further than `most`. */
  hold(column: number, level: number, most: number): void {
    const { lp, network: { program: { lower, upper } } } = this;
    lp.lower[column] = Math.min(level, most);
    lp.upper[column] = Math.max(level, most);
    for (const { flow, copy, side, constant, slope } of this.overflowsOf[column] ?? []) {
      const free = clamp(constant + slope * level, lower[flow], upper[flow]);
      (side > 0 ? lp.upper : lp.lower)[flow] = free;
      lp.upper[copy] = Math.abs(clamp(constant + slope * most, lower[flow], upper[flow]) - free);
    }
  }

  /** The program's point from all gates shut, with some open in part. Nothing if the flows find no way. */
  *start(): Task<Float64Array | undefined> {
    const { gates, others, program } = this.network;
    for (const { column, shut, open } of gates) this.hold(column, shut, open);
    const zero = nearestToZero(program);
    for (const j of others) this.hold(j, zero[j], zero[j]);
    return (yield* this.lp.solve(Infinity)) === "optimal" ? this.point() : undefined;
  }

  /**
   * The best flows through the gates of `z`, from which trials then start. A gate that the LP would
   * open further becomes just too dear for that, or each trial would open it beside its own change.
   */
  *restAt(z: Float64Array): Task<Float64Array | undefined> {
    const { lp, lp: { cost, reduced }, network: { gates, others } } = this;
    for (const { column } of gates) this.hold(column, z[column], z[column]);
    for (const j of others) this.hold(j, z[j], z[j]);
    const point = (yield* lp.solve(Infinity)) === "optimal" ? this.point() : undefined;
    this.wanted = [];
    const raise = (gate: Gate, j: number, way: number): void => {
      if (way * reduced[j] >= 0 || z[gate.column] === gate.open) return;
      this.wanted.push(gate);
      cost[j] -= (1 + MARGIN) * reduced[j];
      reduced[j] *= -MARGIN;
    };
    for (const gate of gates) {
      raise(gate, gate.column, gate.way);
      this.hold(gate.column, z[gate.column], gate.open);
    }
    for (const { gate, copy } of this.overflows) raise(gate, copy, 1);
    this.snapshot.take();
    return point;
  }

  /** The point under the gates as they are now held, unchecked. `takeBack` then returns to the rest. */
  probe(): Float64Array | undefined {
    const { lp, lp: { pivots } } = this;
    const isSolved = lp.probe(Infinity, MOST_PIVOTS) < Infinity && lp.pivots < pivots + MOST_PIVOTS;
    return isSolved ? this.point() : undefined;
  }

  takeBack(): void {
    this.snapshot.restore();
  }

  private point(): Float64Array {
    const { values } = this.lp;
    const z = values.slice(0, this.network.program.cost.length);
    for (const { gate, flow, copy, side, slope } of this.overflows) {
      if (values[copy] <= 0) continue;
      z[flow] += side * values[copy];
      z[gate.column] += side * values[copy] / slope;
    }
    return z;
  }

  private withCopies(row: LinearRow): LinearRow {
    const ids = [...row.ids];
    const coefficients = [...row.coefficients];
    row.ids.forEach((j, k) => {
      for (const { flow, copy, side } of this.overflowsOf[j] ?? []) {
        if (flow === j) coefficients[ids.push(copy) - 1] = side * row.coefficients[k];
      }
    });
    return { ...row, ids, coefficients };
  }
}
