/**
 * Turns the flows of a fixed-charge network into a design: each indicator is opened just as far as the
 * flows need, and the true cost is worked out, with the fixed charges and the nonlinear terms.
 */
import { valueOf } from "../../problem/column_map.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { FEASIBILITY, INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { FlowIndicator, Network } from "./network.ts";

/** A point that satisfies the flow rows, though perhaps not the side rows. */
export interface Design {
  /** The values of the program's columns. */
  readonly z: Float64Array;
  readonly cost: number;
  /** The total violation of the side rows, each in units of its mean coefficient. That is about a number of indicators. */
  readonly violation: number;
  /** The indicators that are not closed. */
  readonly opened: readonly FlowIndicator[];
}

export class DesignBuilder {
  /** The work of one call of `designOf`. */
  readonly workPerDesign: number;
  /** The discrete columns that are no indicators. */
  private readonly discreteColumns: number[];
  /** The columns that nonlinear terms read. */
  private readonly nonlinearColumns: Set<number>;
  /** By side row: the mean size of its coefficients. */
  private readonly rowScales: number[];
  /** Work arrays for evaluating nonlinear terms, by their number of arguments. */
  private readonly scratch: { args: Float64Array; gradient: Float64Array }[] = [];

  constructor(private readonly network: Network) {
    const { program, indicators, sideRows } = network;
    const { domains, atoms } = program;
    const indicatorColumns = new Set(indicators.map(({ column }) => column));
    this.discreteColumns = Array.from(domains.keys())
      .filter((j) => isDiscrete(domains[j]) && !indicatorColumns.has(j));
    const argumentEntries = atoms.flatMap(({ args }) => args.flatMap(({ ids }) => ids));
    this.nonlinearColumns = new Set(argumentEntries);
    this.rowScales = sideRows.map(({ coefficients }) =>
      coefficients.reduce((sum, value) => sum + Math.abs(value), 0) / coefficients.length
    );
    this.workPerDesign = 8 * domains.length + 20 * atoms.length + 2 * argumentEntries.length +
      sideRows.reduce((sum, { ids }) => sum + ids.length, 0);
  }

  /** Rounds a solution of the routing LP to a design, in place. Undefined if a discrete flow is fractional. */
  designOf(z: Float64Array): Design | undefined {
    const { program, indicators, sideRows } = this.network;
    const { domains, lower, upper } = program;
    for (const j of this.discreteColumns) {
      const value = nearestIn(domains[j], z[j]);
      if (Math.abs(value - z[j]) > INTEGRALITY) return undefined;
      z[j] = value;
    }
    const opened: FlowIndicator[] = [];
    for (const indicator of indicators) {
      const { column: j, direction, closed } = indicator;
      if (z[j] === closed) continue;
      const roundOpen = direction > 0 ? ceilIn : floorIn;
      let level = clamp(roundOpen(domains[j], neededLevel(indicator, z)), lower[j], upper[j]);
      // An indicator in a nonlinear term, such as the area of a bar, may be worth more than its flows need.
      if (level !== closed && this.nonlinearColumns.has(j)) {
        level = direction > 0
          ? Math.max(level, floorIn(domains[j], z[j]))
          : Math.min(level, ceilIn(domains[j], z[j]));
      }
      z[j] = level;
      if (level !== closed) opened.push(indicator);
    }
    this.evaluateNonlinearTerms(z);
    const cost = dotProduct(program.cost, z);
    const violation = sideRows.reduce(
      (sum, row, i) => sum + Math.max(0, -slackOf(row, z) / this.rowScales[i] - FEASIBILITY),
      0,
    );
    return { z, cost: Number.isNaN(cost) ? Infinity : cost, violation, opened };
  }

  /** Sets the epigraph column of each nonlinear term to the term's value, of which the LP knows nothing. */
  private evaluateNonlinearTerms(z: Float64Array): void {
    for (const { curve, args, height } of this.network.program.atoms) {
      if (!height.ids.length) continue;
      this.scratch[args.length] ??= {
        args: new Float64Array(args.length),
        gradient: new Float64Array(args.length),
      };
      const { args: values, gradient } = this.scratch[args.length];
      for (let k = 0; k < args.length; k++) values[k] = valueOf(args[k], z);
      // The term u²/s is 0 where s is.
      const value = curve.hasApex && values[1] <= 0 ? 0 : curve.evaluate(values, gradient);
      z[height.ids[0]] += (value - valueOf(height, z)) / height.coefficients[0];
    }
  }
}

/** How far an indicator would have to be open for the flows of `z`, if it were continuous. */
export function neededLevel({ column, direction, links }: FlowIndicator, z: Float64Array): number {
  let spare = Infinity;
  for (const { row, coefficient } of links) {
    spare = Math.min(
      spare,
      slackOf(row, z) / Math.abs(coefficient) + FEASIBILITY * row.toleranceScale!,
    );
  }
  return z[column] - direction * spare;
}

/** The distance from a row's activity to its nearer limit. It is negative if the row is violated. */
function slackOf({ ids, coefficients, lower, upper }: LinearRow, z: Float64Array): number {
  let activity = 0;
  for (let k = 0; k < ids.length; k++) activity += coefficients[k] * z[ids[k]];
  return Math.min(upper - activity, activity - lower);
}
