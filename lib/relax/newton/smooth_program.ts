/**
 * A program as smooth constraints  g(z) = 0  or  g(z) ≤ 0: its equations, each side of its other
 * rows, and  curve − height  for each atom. The Hessian of the Lagrangian is a sum of squares of
 * linear forms, which follow the constraints as further rows of the Jacobian.
 *
 * Each atom is linearised at a point of its own, which follows its arguments by Newton steps but
 * stays inside its domain. For a perspective s·f(u/s) it is the ratio that follows: as s falls to
 * 0, the ratio of the arguments themselves is all noise.
 */
import type { Jacobian } from "../../algebra/sparse/ordering.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { grown } from "../../base/lists.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import { ROW_ROUNDING, SIZE_FLOOR, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, largestWeight } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { clamp, inside } from "../../problem/domain.ts";
import { type Program, valueOf } from "../../problem/program.ts";
import type { Certificate } from "../../proof/certificate.ts";

/** A point of tangency goes at most this share of the way to the end of its range. */
const TOWARDS_EDGE = 0.95;

export class SmoothProgram implements Jacobian {
  /** The constraints are the equations, then the other sides, then the atoms. */
  readonly equationCount: number;
  readonly count: number;
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly weights: Float64Array;
  /** Each constraint's value, and each form's from the point of tangency, at the point last evaluated. */
  readonly values: Float64Array;
  private readonly firstAtom: number;
  private readonly limits: number[] = [];
  /** For each term of each atom's height and arguments in turn: its place in the atom's rows. */
  private readonly places: number[] = [];
  /** Each atom's arguments and then its height, laid flat, and their values at the last point read. */
  private readonly sums: FlatSums;
  /** By atom: the point of tangency. */
  private readonly points: Float64Array[];
  private readonly g: Float64Array;
  private readonly bends: Float64Array;

  constructor(readonly program: Program) {
    const { rows, atoms } = program;
    const [starts, ids, weights]: number[][] = [[0], [], []];
    const addRow = (row: LinearRow, sign: number): void => {
      const factor = sign / powerOfTwoNear(largestWeight(row));
      row.ids.forEach((j, k) => weights[ids.push(j) - 1] = factor * row.weights[k]);
      starts.push(ids.length);
      this.limits.push(factor * (sign > 0 ? row.upper : row.lower));
    };
    const isEquation = ({ lower, upper }: LinearRow) =>
      upper - lower <= UPDATE_NOISE * Math.abs(upper) && upper < Infinity;
    for (const row of rows) if (isEquation(row)) addRow(row, 1);
    this.equationCount = this.limits.length;
    for (const row of rows) {
      if (!isEquation(row) && row.upper < Infinity) addRow(row, 1);
      if (!isEquation(row) && row.lower > -Infinity) addRow(row, -1);
    }
    this.firstAtom = this.limits.length;
    this.count = this.firstAtom + atoms.length;
    const placeOf = new Int32Array(program.cost.length).fill(-1);
    const argumentCounts = atoms.map(({ args, height }) => {
      const start = ids.length;
      let count = 0;
      for (const sum of [...args, height]) {
        count = ids.length - start;
        for (const j of sum.ids) {
          if (placeOf[j] < start) placeOf[j] = ids.push(j) - 1;
          this.places.push(placeOf[j] - start);
        }
      }
      starts.push(ids.length);
      return count;
    });
    atoms.forEach(({ curve }, a) => {
      for (let r = 0; r < curve.rank!; r++) {
        for (let k = 0; k < argumentCounts[a]; k++) ids.push(ids[starts[this.firstAtom + a] + k]);
        starts.push(ids.length);
      }
    });
    [this.starts, this.ids] = [Int32Array.from(starts), Int32Array.from(ids)];
    this.weights = grown(Float64Array.from(weights), ids.length);
    this.values = new Float64Array(starts.length - 1);
    this.sums = new FlatSums(atoms.flatMap(({ args, height }) => [...args, height]));
    this.points = atoms.map(({ args }) => new Float64Array(args.length));
    const widest = atoms.reduce((most, { args }) => Math.max(most, args.length), 0);
    [this.g, this.bends] = [widest, widest ** 2].map((length) => new Float64Array(length));
  }

  /** Puts the points of tangency at the arguments, or well inside the ranges if those are not. */
  start(z: Float64Array): void {
    this.program.atoms.forEach(({ args, over, curve }, a) => {
      const within = (value: number, range: Interval) =>
        value > range[0] && value < range[1] ? value : inside(range);
      const point = this.points[a];
      args.forEach((arg, k) => point[k] = within(valueOf(arg, z), over[k]));
      if (curve.ratios) point[0] = point[1] * within(point[0] / point[1], curve.ratios);
    });
  }

  /** Moves the points of tangency a share of the way to the arguments at `target`, as the point moves to `z`. */
  follow(target: Float64Array, share: number, z: Float64Array): void {
    const { sums, program: { atoms } } = this;
    const [aims, reached] = [sums.valuesAt(target).slice(), sums.valuesAt(z)];
    for (let a = 0, s = 0; a < atoms.length; s += this.points[a++].length + 1) {
      const { over, curve: { ratios } } = atoms[a];
      const point = this.points[a];
      if (!ratios) {
        for (let k = 0; k < point.length; k++) {
          point[k] = moved(point[k], share * (aims[s + k] - point[k]), over[k]);
        }
        continue;
      }
      const ratio = point[0] / point[1];
      const next = moved(ratio, share * (aims[s] - ratio * aims[s + 1]) / point[1], ratios);
      point[1] = Math.max(reached[s + 1], SIZE_FLOOR * point[1], ROW_ROUNDING);
      point[0] = next * point[1];
    }
  }

  /** How far the curves at `z` may be above the planes that stand for them, in the Lagrangian. */
  lag(): number {
    let total = 0;
    for (let i = this.count; i < this.values.length; i++) total += this.values[i] ** 2 / 2;
    return total;
  }

  /** Sets the values and the Jacobian. The multipliers weigh the Hessian. False if any is not finite. */
  evaluate(z: Float64Array, multipliers: Float64Array): boolean {
    const { starts, ids, weights, values, places, firstAtom, g, bends, program: { atoms } } = this;
    for (let i = 0; i < firstAtom; i++) {
      let value = -this.limits[i];
      for (let e = starts[i]; e < starts[i + 1]; e++) value += weights[e] * z[ids[e]];
      values[i] = value;
    }
    weights.fill(0, starts[firstAtom]);
    values.fill(0, this.count);
    const [levels, { starts: firsts, weights: own }] = [this.sums.valuesAt(z), this.sums];
    let total = 0;
    for (let a = 0, s = 0, form = this.count; a < atoms.length; a++, s++) {
      const { curve, unit } = atoms[a];
      const i = firstAtom + a;
      const point = this.points[a];
      const rank = curve.rank!;
      let plane = curve.evaluate(point, g);
      curve.bends!(point, bends);
      const root = Math.sqrt(multipliers[i] / unit);
      for (let k = 0; k < point.length; k++, s++) {
        const distance = levels[s] - point[k];
        plane += g[k] * distance;
        for (let e = firsts[s]; e < firsts[s + 1]; e++) {
          weights[starts[i] + places[e]] += g[k] * own[e] / unit;
        }
        for (let r = 0; r < rank; r++) {
          const bend = root * bends[r * point.length + k];
          values[form + r] += bend * distance;
          for (let e = firsts[s]; e < firsts[s + 1]; e++) {
            weights[starts[form + r] + places[e]] += bend * own[e];
          }
        }
      }
      total += values[i] = (plane - levels[s]) / unit;
      for (let e = firsts[s]; e < firsts[s + 1]; e++) {
        weights[starts[i] + places[e]] -= own[e] / unit;
      }
      form += rank;
    }
    return Number.isFinite(total);
  }

  /** A bound from the tangents at the point last evaluated, and any multipliers. */
  certify(z: Float64Array, multipliers: Float64Array, certificate: Certificate): number {
    const { starts, ids, weights, values, program: { cost, lower, upper } } = this;
    const { slopes, sizes } = certificate;
    certificate.begin();
    let value = 0;
    let magnitude = 0;
    for (let j = 0; j < cost.length; j++) {
      sizes[j] = Math.abs(slopes[j] = cost[j]);
      value += cost[j] * z[j];
      magnitude += Math.abs(cost[j] * z[j]);
    }
    for (let i = 0; i < this.count; i++) {
      const y = multipliers[i];
      value += y * values[i];
      magnitude += Math.abs(y * values[i]);
      for (let e = starts[i]; e < starts[i + 1]; e++) {
        slopes[ids[e]] += y * weights[e];
        sizes[ids[e]] += Math.abs(y * weights[e]);
        magnitude += 2 * Math.abs(y * weights[e] * z[ids[e]]);
      }
    }
    [certificate.value, certificate.magnitude] = [value, magnitude];
    // A gradient near 0 is itself the difference of terms, whose size the Hessian gives.
    for (let i = this.count; i < values.length; i++) {
      let size = 0;
      for (let e = starts[i]; e < starts[i + 1]; e++) size += Math.abs(weights[e] * z[ids[e]]);
      for (let e = starts[i]; e < starts[i + 1]; e++) {
        const j = ids[e];
        if (upper[j] - lower[j] === Infinity) sizes[j] += Math.abs(weights[e]) * size;
      }
    }
    return certificate.minimum(z, lower, upper);
  }
}

function moved(value: number, step: number, range: Interval): number {
  return clamp(
    value + step,
    value + TOWARDS_EDGE * (range[0] - value),
    value + TOWARDS_EDGE * (range[1] - value),
  );
}

/** Reading thousands of small sums from their own objects took a fifth of each step. */
class FlatSums {
  readonly starts: Int32Array;
  readonly weights: Float64Array;
  private readonly ids: Int32Array;
  private readonly constants: Float64Array;
  private readonly values: Float64Array;

  constructor(sums: readonly Affine[]) {
    const { length } = sums;
    this.starts = new Int32Array(length + 1);
    for (let s = 0; s < length; s++) this.starts[s + 1] = this.starts[s] + sums[s].ids.length;
    this.ids = new Int32Array(this.starts[length]);
    this.weights = new Float64Array(this.starts[length]);
    [this.constants, this.values] = [0, 1].map(() => new Float64Array(length));
    for (let s = 0; s < length; s++) {
      const { ids, weights, constant } = sums[s];
      this.constants[s] = constant;
      for (let k = 0; k < ids.length; k++) {
        this.ids[this.starts[s] + k] = ids[k];
        this.weights[this.starts[s] + k] = weights[k];
      }
    }
  }

  /** The next call overwrites the result. */
  valuesAt(z: Float64Array): Float64Array {
    const { starts, ids, weights, constants, values } = this;
    for (let s = 0; s < values.length; s++) {
      let value = constants[s];
      for (let e = starts[s]; e < starts[s + 1]; e++) value += weights[e] * z[ids[e]];
      values[s] = value;
    }
    return values;
  }
}
