/**
 * The LP that routes the flows of a fixed-charge network. Capacity that is open is free to use, and
 * opening more is charged by the unit. So opening or closing an indicator changes only bounds, which
 * the dual simplex method follows in a few pivots.
 *
 * `settleAt` solves the LP for a design and saves the basis. A trial move then calls `setRange` and
 * `probe`, and `restore` returns to the saved basis.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { clamp } from "../../problem/domain.ts";
import { nearestToZero } from "../../problem/problem.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";
import { Snapshot } from "../../relax/lp/snapshot.ts";
import { type FlowIndicator, type Network, senseOf } from "./network.ts";

/**
 * A variable bound, which is a row that bounds one flow by `constant + slope * indicator`. The LP does
 * without the row: the flow gets the open capacity as a simple bound, and an overflow column carries
 * what exceeds it. That saves most rows, and nine pivots in ten.
 */
interface VariableBound {
  readonly indicator: FlowIndicator;
  readonly flow: number;
  /** The LP's extra column, which is a copy of the flow's column times `side`. */
  readonly overflow: number;
  /** 1 for an upper bound, and -1 for a lower bound. */
  readonly side: number;
  readonly constant: number;
  readonly slope: number;
}

export class Router {
  /** The indicators whose reduced costs asked for more capacity in the last `settleAt`. */
  attractive: FlowIndicator[] = [];
  private readonly lp: DualSimplex;
  private readonly snapshot: Snapshot;
  private readonly variableBounds: VariableBound[] = [];
  /** By the column of an indicator or of a flow: its variable bounds. */
  private readonly variableBoundsOf: VariableBound[][] = [];

  constructor(private readonly network: Network) {
    const { program, indicators, flowRows } = network;
    const replaced = new Set(indicators.flatMap((indicator) => this.addVariableBounds(indicator)));
    const columnCount = program.cost.length + this.variableBounds.length;
    const lower = new Float64Array(columnCount);
    const upper = new Float64Array(columnCount);
    lower.set(program.lower);
    upper.set(program.upper);
    const rows = flowRows.filter((row) => !replaced.has(row)).map((row) => this.withOverflows(row));
    this.lp = new DualSimplex(new Float64Array(columnCount), lower, upper, rows);
    this.snapshot = new Snapshot(this.lp);
  }

  get work(): number {
    return this.lp.work;
  }

  /** Sets the LP's objective: the costs of the flows, if any are given, and a charge for opening each indicator by one unit. */
  setCosts(costs: Float64Array | undefined, chargeOf: (indicator: FlowIndicator) => number): void {
    const { cost } = this.lp;
    if (costs) cost.set(costs);
    else cost.fill(0);
    for (const indicator of this.network.indicators) {
      cost[indicator.column] = indicator.direction * chargeOf(indicator);
    }
    for (const { indicator, flow, overflow, side, slope } of this.variableBounds) {
      cost[overflow] = side * cost[flow] + Math.abs(cost[indicator.column] / slope);
    }
    this.lp.isStale = true;
  }

  /** Makes a discrete column free of charge up to the value `level`, which is paid for already, and lets it open no further than `limit`. */
  setRange(column: number, level: number, limit: number): void {
    const { lp } = this;
    const { lower, upper } = this.network.program;
    lp.lower[column] = Math.min(level, limit);
    lp.upper[column] = Math.max(level, limit);
    for (const { flow, overflow, side, constant, slope } of this.variableBoundsOf[column] ?? []) {
      const freeFlow = clamp(constant + slope * level, lower[flow], upper[flow]);
      const extremeFlow = clamp(constant + slope * limit, lower[flow], upper[flow]);
      if (side > 0) lp.upper[flow] = freeFlow;
      else lp.lower[flow] = freeFlow;
      lp.upper[overflow] = Math.abs(extremeFlow - freeFlow);
    }
  }

  /** Routes the flows with all capacity charged for. Indicators may come out fractional. Undefined if there is no routing. */
  *routeFromScratch(): Task<Float64Array | undefined> {
    const { indicators, otherColumns, program } = this.network;
    for (const { column, closed, open } of indicators) this.setRange(column, closed, open);
    const zero = nearestToZero(program);
    for (const j of otherColumns) this.setRange(j, zero[j], zero[j]);
    return yield* this.solve();
  }

  /**
   * Returns the best flows for the indicators of `z`, if there are any, and makes them the start of the next trial
   * moves. It raises the costs of attractive columns, which stay so until the next `setCosts`.
   */
  *settleAt(z: Float64Array): Task<Float64Array | undefined> {
    const { indicators, otherColumns } = this.network;
    const { cost, reducedCosts } = this.lp;
    for (const { column } of indicators) this.setRange(column, z[column], z[column]);
    for (const j of otherColumns) this.setRange(j, z[j], z[j]);
    const point = yield* this.solve();
    this.attractive = [];
    // An attractive column's cost is raised until its reduced cost has the other sign, and half the size.
    // Otherwise every trial move would open it beside its own change.
    const discourage = (indicator: FlowIndicator, j: number, direction: number): void => {
      if (direction * reducedCosts[j] >= 0 || z[indicator.column] === indicator.open) return;
      this.attractive.push(indicator);
      const flipped = -reducedCosts[j] / 2;
      cost[j] += flipped - reducedCosts[j];
      reducedCosts[j] = flipped;
    };
    for (const indicator of indicators) {
      discourage(indicator, indicator.column, indicator.direction);
      this.setRange(indicator.column, z[indicator.column], indicator.open);
    }
    for (const { indicator, overflow } of this.variableBounds) discourage(indicator, overflow, 1);
    this.snapshot.take();
    return point;
  }

  /** The flows for the ranges as they are now, unchecked. Undefined if there are none, or if they take too many pivots. */
  probe(): Float64Array | undefined {
    const { lp } = this;
    const { maxReroutingPivots } = this.network.program.settings.heuristics;
    const pivotLimit = lp.pivots + maxReroutingPivots;
    const isSolved = lp.probe(Infinity, maxReroutingPivots) < Infinity && lp.pivots < pivotLimit;
    return isSolved ? this.point() : undefined;
  }

  /** Returns to the basis of the last `settleAt`. The caller restores the ranges. */
  restore(): void {
    this.snapshot.restore();
  }

  private *solve(): Task<Float64Array | undefined> {
    const status = yield* this.lp.solve(Infinity);
    return status === "optimal" ? this.point() : undefined;
  }

  /** The LP's solution in the program's columns, with each overflow added to its flow and its indicator. */
  private point(): Float64Array {
    const { values } = this.lp;
    const z = values.slice(0, this.network.program.cost.length);
    for (const { indicator, flow, overflow, side, slope } of this.variableBounds) {
      if (values[overflow] <= 0) continue;
      z[flow] += side * values[overflow];
      z[indicator.column] += side * values[overflow] / slope;
    }
    return z;
  }

  /** Takes an indicator's links as variable bounds, if each has one flow that no other indicator bounds. Returns the rows taken. */
  private addVariableBounds(indicator: FlowIndicator): LinearRow[] {
    const { variableBounds, variableBoundsOf } = this;
    const { column, links } = indicator;
    const flowOf = ({ ids }: LinearRow): number => ids[0] === column ? ids[1] : ids[0];
    if (links.some(({ row }) => row.ids.length > 2 || variableBoundsOf[flowOf(row)])) return [];
    const taken: LinearRow[] = [];
    for (const { row, coefficient } of links) {
      const flow = flowOf(row);
      const flowCoefficient = row.coefficients[row.ids.indexOf(flow)];
      const side = -senseOf(row) * Math.sign(flowCoefficient);
      if (variableBoundsOf[flow]?.some((other) => other.side === side)) continue;
      const bound: VariableBound = {
        indicator,
        flow,
        overflow: this.network.program.cost.length + variableBounds.length,
        side,
        constant: (senseOf(row) > 0 ? row.lower : row.upper) / flowCoefficient,
        slope: -coefficient / flowCoefficient,
      };
      variableBounds.push(bound);
      for (const j of [flow, column]) variableBoundsOf[j] = appended(variableBoundsOf[j], bound);
      taken.push(row);
    }
    return taken;
  }

  /** A row with entries added for the overflow columns of its flows. */
  private withOverflows(row: LinearRow): LinearRow {
    const ids = [...row.ids];
    const coefficients = [...row.coefficients];
    row.ids.forEach((j, k) => {
      for (const { flow, overflow, side } of this.variableBoundsOf[j] ?? []) {
        if (flow !== j) continue;
        ids.push(overflow);
        coefficients.push(side * row.coefficients[k]);
      }
    });
    return { ...row, ids, coefficients };
  }
}
