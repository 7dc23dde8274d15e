/**
 * A program as smooth constraints  g(z) = 0  or  g(z) ≤ 0: its equations, each side of its other
 * rows, and  curve − height  for each atom. The Hessian of the Lagrangian is a sum of squares of
 * linear forms, which follow the constraints as further rows of the Jacobian.
 *
 * Each atom is linearised at a point of its own, which follows its arguments by Newton steps but
 * stays inside its domain. For a perspective s·f(u/s) it is the ratio that follows: as s falls to
 * 0, the ratio of the arguments themselves is all noise. Euclidean norms are left to `Cones`.
 */
import type { Jacobian } from "../../algebra/sparse/ordering.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { grown } from "../../base/lists.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import { ROW_ROUNDING, SIZE_FLOOR, UPDATE_NOISE } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { clamp, inside } from "../../problem/domain.ts";
import { type Atom, type Program, valueOf } from "../../problem/program.ts";
import type { Certificate } from "../../proof/certificate.ts";
import { Cones } from "./cones.ts";
import { FlatSums } from "./flat_sums.ts";

/** A point of tangency goes at most this share of the way to the end of its range. */
const TOWARDS_EDGE = 0.95;

export class SmoothProgram implements Jacobian {
  /** The constraints are the equations, the cones, the other sides of rows, and the other atoms. */
  readonly equationCount: number;
  readonly firstSide: number;
  readonly count: number;
  readonly cones: Cones;
  /** Each atom of the program, with its constraint. */
  readonly constraintOf = new Map<Atom, number>();
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  /** Each constraint's value, and each form's from the point of tangency, at the point last evaluated. */
  readonly values: Float64Array;
  /** The atoms that are not cones. */
  private readonly atoms: Atom[];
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
    const { rows } = program;
    const norms = program.atoms.filter(({ curve }) => curve.isEuclidean);
    const atoms = this.atoms = program.atoms.filter(({ curve }) => !curve.isEuclidean);
    const [starts, ids, coefficients]: number[][] = [[0], [], []];
    const addRow = (row: LinearRow, sign: number): void => {
      const factor = sign / powerOfTwoNear(largestCoefficient(row));
      row.ids.forEach((j, k) => coefficients[ids.push(j) - 1] = factor * row.coefficients[k]);
      starts.push(ids.length);
      this.limits.push(factor * (sign > 0 ? row.upper : row.lower));
    };
    const placeOf = new Int32Array(program.cost.length).fill(-1);
    /** Returns the columns of the atom's arguments, with which its row starts. */
    const addAtom = (atom: Atom, places?: number[]): number[] => {
      const start = ids.length;
      let end = start;
      for (const sum of [...atom.args, atom.height]) {
        end = ids.length;
        for (const j of sum.ids) {
          if (placeOf[j] < start) placeOf[j] = ids.push(j) - 1;
          places?.push(placeOf[j] - start);
          coefficients[placeOf[j]] = 0;
        }
      }
      starts.push(ids.length);
      this.constraintOf.set(atom, this.limits.push(0) - 1);
      return ids.slice(start, end);
    };
    const addHessianRows = ({ curve }: Atom, columns: number[]): void => {
      for (let r = 0; r < curve.rank!; r++) {
        for (const j of columns) ids.push(j);
        starts.push(ids.length);
      }
    };
    const isEquation = ({ lower, upper }: LinearRow) =>
      upper - lower <= UPDATE_NOISE * Math.abs(upper) && upper < Infinity;
    for (const row of rows) if (isEquation(row)) addRow(row, 1);
    this.equationCount = this.limits.length;
    const normColumns = norms.map((atom) => addAtom(atom));
    this.firstSide = this.limits.length;
    for (const row of rows) {
      if (!isEquation(row) && row.upper < Infinity) addRow(row, 1);
      if (!isEquation(row) && row.lower > -Infinity) addRow(row, -1);
    }
    this.firstAtom = this.limits.length;
    this.count = this.firstAtom + atoms.length;
    const atomColumns = atoms.map((atom) => addAtom(atom, this.places));
    atoms.forEach((atom, a) => addHessianRows(atom, atomColumns[a]));
    const firstHessianRow = starts.length - 1;
    norms.forEach((atom, c) => addHessianRows(atom, normColumns[c]));
    [this.starts, this.ids] = [Int32Array.from(starts), Int32Array.from(ids)];
    this.coefficients = grown(Float64Array.from(coefficients), ids.length);
    this.values = new Float64Array(starts.length - 1);
    this.cones = new Cones(norms, {
      starts: this.starts,
      ids: this.ids,
      coefficients: this.coefficients,
      values: this.values,
      firstConstraint: this.equationCount,
      firstHessianRow,
    }, program.cost.length);
    this.sums = new FlatSums(atoms.flatMap(({ args, height }) => [...args, height]));
    this.points = atoms.map(({ args }) => new Float64Array(args.length));
    const widest = atoms.reduce((most, { args }) => Math.max(most, args.length), 0);
    [this.g, this.bends] = [widest, widest ** 2].map((length) => new Float64Array(length));
  }

  /** Puts the points of tangency at the arguments, or well inside the ranges if those are not. */
  start(z: Float64Array): void {
    this.atoms.forEach(({ args, over, curve }, a) => {
      const within = (value: number, range: Interval) =>
        value > range[0] && value < range[1] ? value : inside(range);
      const point = this.points[a];
      args.forEach((arg, k) => point[k] = within(valueOf(arg, z), over[k]));
      if (curve.ratios) point[0] = point[1] * within(point[0] / point[1], curve.ratios);
    });
  }

  /** Moves the points of tangency a share of the way to the arguments at `target`, as the point moves to `z`. */
  follow(target: Float64Array, share: number, z: Float64Array): void {
    const { sums, atoms } = this;
    const aims = sums.valuesAt(target).slice();
    const reached = sums.valuesAt(z);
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
    const { starts, ids, coefficients, values, places, firstAtom, g, bends, atoms } = this;
    for (let i = 0; i < firstAtom; i++) {
      let value = -this.limits[i];
      for (let e = starts[i]; e < starts[i + 1]; e++) value += coefficients[e] * z[ids[e]];
      values[i] = value;
    }
    coefficients.fill(0, starts[firstAtom]);
    values.fill(0, this.count);
    const levels = this.sums.valuesAt(z);
    const { starts: firsts, coefficients: own } = this.sums;
    let total = 0;
    for (let a = 0, s = 0, form = this.count; a < atoms.length; a++, s++) {
      const { curve, unit } = atoms[a];
      const i = firstAtom + a;
      const point = this.points[a];
      const rank = curve.rank!;
      let plane = curve.evaluate(point, g);
      curve.hessianFactor!(point, bends);
      const root = Math.sqrt(multipliers[i] / unit);
      for (let k = 0; k < point.length; k++, s++) {
        const distance = levels[s] - point[k];
        plane += g[k] * distance;
        for (let e = firsts[s]; e < firsts[s + 1]; e++) {
          coefficients[starts[i] + places[e]] += g[k] * own[e] / unit;
        }
        for (let r = 0; r < rank; r++) {
          const bend = root * bends[r * point.length + k];
          values[form + r] += bend * distance;
          for (let e = firsts[s]; e < firsts[s + 1]; e++) {
            coefficients[starts[form + r] + places[e]] += bend * own[e];
          }
        }
      }
      total += values[i] = (plane - levels[s]) / unit;
      for (let e = firsts[s]; e < firsts[s + 1]; e++) {
        coefficients[starts[i] + places[e]] -= own[e] / unit;
      }
      form += rank;
    }
    return Number.isFinite(total) && this.cones.evaluate(z, multipliers);
  }

  /** A bound from the tangents at the point last evaluated, and any multipliers. */
  certify(z: Float64Array, multipliers: Float64Array, certificate: Certificate): number {
    const { starts, ids, coefficients, values, program: { cost, lower, upper } } = this;
    const { reducedCosts, sizes } = certificate;
    let value = 0;
    let magnitude = 0;
    for (let j = 0; j < cost.length; j++) {
      sizes[j] = Math.abs(reducedCosts[j] = cost[j]);
      value += cost[j] * z[j];
      magnitude += Math.abs(cost[j] * z[j]);
    }
    for (let i = 0; i < this.count; i++) {
      const y = multipliers[i];
      value += y * values[i];
      magnitude += Math.abs(y * values[i]);
      for (let e = starts[i]; e < starts[i + 1]; e++) {
        reducedCosts[ids[e]] += y * coefficients[e];
        sizes[ids[e]] += Math.abs(y * coefficients[e]);
        magnitude += 2 * Math.abs(y * coefficients[e] * z[ids[e]]);
      }
    }
    certificate.value = value;
    certificate.magnitude = magnitude;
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
