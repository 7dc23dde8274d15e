/** Turns flows into a plan: each gate as far open as they need, and what that truly costs. */
import { dotOf } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { FEASIBILITY, INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { valueOf } from "../../problem/program.ts";
import type { Gate, Network } from "./network.ts";

export interface Plan {
  readonly z: Float64Array;
  readonly cost: number;
  /** By about how many gates it breaks the limits. */
  readonly excess: number;
  readonly opened: readonly Gate[];
}

export class Planner {
  /** The work of one plan. */
  readonly work: number;
  private readonly wholeFlows: number[];
  /** The columns in nonlinear terms. Such a gate, as the area of a bar, may be worth more than the flows need. */
  private readonly nonlinear: Set<number>;
  private readonly meanWeights: number[];
  private readonly scratch: { args: Float64Array; slopes: Float64Array }[] = [];

  constructor(private readonly network: Network) {
    const { program: { domains, atoms }, gates, limits } = network;
    const columns = new Set(gates.map(({ column }) => column));
    this.wholeFlows = domains.flatMap((domain, j) =>
      isDiscrete(domain) && !columns.has(j) ? j : []
    );
    const inArgs = atoms.flatMap(({ args }) => args.flatMap(({ ids }) => ids));
    this.nonlinear = new Set(inArgs);
    this.meanWeights = limits.map(({ coefficients }) =>
      coefficients.reduce(
        (sum, coefficient) => sum + Math.abs(coefficient) / coefficients.length,
        0,
      )
    );
    this.work = 8 * domains.length + 20 * atoms.length + 2 * inArgs.length +
      limits.reduce((sum, { ids }) => sum + ids.length, 0);
  }

  /** Rounds `z` in place. Nothing if a flow that must be whole is not. */
  planOf(z: Float64Array): Plan | undefined {
    const { program: { domains, lower, upper, cost: costs }, gates, limits } = this.network;
    for (const j of this.wholeFlows) {
      const value = nearestIn(domains[j], z[j]);
      if (Math.abs(value - z[j]) > INTEGRALITY) return undefined;
      z[j] = value;
    }
    const opened: Gate[] = [];
    for (const gate of gates) {
      const { column: j, way, shut } = gate;
      if (z[j] === shut) continue;
      const [up, down] = way > 0 ? [ceilIn, floorIn] : [floorIn, ceilIn];
      let level = clamp(up(domains[j], neededOf(gate, z)), lower[j], upper[j]);
      if (level !== shut && this.nonlinear.has(j)) {
        level = way * Math.max(way * level, way * down(domains[j], z[j]));
      }
      if ((z[j] = level) !== shut) opened.push(gate);
    }
    this.raiseHeights(z);
    const cost = dotOf(costs, z);
    const excess = limits.reduce(
      (sum, row, i) => sum + Math.max(0, -roomIn(row, z) / this.meanWeights[i] - FEASIBILITY),
      0,
    );
    return { z, cost: Number.isNaN(cost) ? Infinity : cost, excess, opened };
  }

  /** The LP knows nothing of the nonlinear terms. */
  private raiseHeights(z: Float64Array): void {
    for (const { curve, args, height } of this.network.program.atoms) {
      const own = this.scratch[args.length] ??= {
        args: new Float64Array(args.length),
        slopes: new Float64Array(args.length),
      };
      for (let k = 0; k < args.length; k++) own.args[k] = valueOf(args[k], z);
      const value = curve.hasApex && own.args[1] <= 0 ? 0 : curve.evaluate(own.args, own.slopes);
      if (height.ids.length) {
        z[height.ids[0]] += (value - valueOf(height, z)) / height.coefficients[0];
      }
    }
  }
}

/** How far a gate must be open for the flows of `z`, if it could stop anywhere. */
export function neededOf({ column, way, passes }: Gate, z: Float64Array): number {
  let spare = Infinity;
  for (const { row, coefficient } of passes) {
    spare = Math.min(spare, roomIn(row, z) / Math.abs(coefficient) + FEASIBILITY * row.fineness!);
  }
  return z[column] - way * spare;
}

function roomIn({ ids, coefficients, lower, upper }: LinearRow, z: Float64Array): number {
  let activity = 0;
  for (let k = 0; k < ids.length; k++) activity += coefficients[k] * z[ids[k]];
  return Math.min(upper - activity, activity - lower);
}
