/**
 * A program as the interior point method sees it: smooth constraints  g(z) = 0  or  g(z) ≤ 0,  with
 * their values and their sparse Jacobian. An atom  height ≥ curve(arguments)  becomes the
 * constraint curve − height ≤ 0. The Hessian of the Lagrangian is kept in factored form, as Σ r·r'
 * over some Hessian rows r, which follow the constraints in the Jacobian. In all, its rows are:
 *
 *     equations | cones | inequality rows | other atoms | Hessian rows of atoms | those of cones
 *
 * Each atom is linearised at a point of tangency of its own, which follows its arguments by Newton
 * steps but stays inside its domain. For a perspective s·f(u/s) it is the ratio that follows: as s
 * falls to 0, the ratio of the arguments themselves is all noise. Euclidean norms are left to
 * `Cones`.
 */
import { valueOf } from "../../problem/column_map.ts";
import type { Jacobian } from "../../algebra/sparse/ordering.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import { ROW_ROUNDING, SIZE_FLOOR, UPDATE_NOISE } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp, interiorPoint } from "../../problem/domain.ts";
import type { Atom, Program } from "../../problem/program.ts";
import { Cones } from "./cones.ts";
import { FlatSums } from "./flat_sums.ts";

/**
 * The Jacobian has a fixed pattern, which `evaluate` fills. Its many fields are the offsets of its
 * blocks, and preallocated arrays for that hot loop.
 */
export class SmoothProgram implements Jacobian {
  /** The rows before this one are equations, and the cones follow. */
  readonly equationCount: number;
  /** The first row after the cones. The constraints from here on have scalar slacks. */
  readonly firstInequality: number;
  private readonly firstAtom: number;
  /** The rows from this one on are Hessian rows. */
  readonly constraintCount: number;
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  /**
   * By row, after `evaluate`: a constraint's value, or a Hessian row times the way from the point
   * of tangency to z.
   */
  readonly values: Float64Array;
  readonly cones: Cones;
  /** The row of each atom of the program, cones included. */
  readonly constraintOf = new Map<Atom, number>();
  /** By constraint: its right-hand side, which is 0 for an atom. */
  private readonly limits: number[] = [];
  /** The atoms that are not cones, and the point of tangency of each. */
  private readonly atoms: Atom[];
  private readonly tangentPoints: Float64Array[];
  /** Each such atom's height and then its arguments. */
  private readonly sums = new FlatSums();
  /** Scratch space for one curve's gradient and Hessian factor. */
  private readonly gradient: Float64Array;
  private readonly hessianFactor: Float64Array;

  constructor(readonly program: Program) {
    const norms = program.atoms.filter(({ curve }) => curve.isEuclidean);
    const atoms = program.atoms.filter(({ curve }) => !curve.isEuclidean);
    const starts: number[] = [0];
    const ids: number[] = [];
    const coefficients: number[] = [];
    /**
     * Appends the upper side of a row if `sign` is 1, or its lower side if it is -1, scaled to
     * about 1.
     */
    const addSide = (row: LinearRow, sign: number): void => {
      const factor = sign / powerOfTwoNear(largestCoefficient(row));
      row.ids.forEach((j, k) => {
        ids.push(j);
        coefficients.push(factor * row.coefficients[k]);
      });
      starts.push(ids.length);
      this.limits.push(factor * (sign > 0 ? row.upper : row.lower));
    };
    // By column: its position in `ids`, for the last atom that had it.
    const positionOf = new Int32Array(program.cost.length).fill(-1);
    /**
     * Appends an atom's constraint, and puts `factor` times its height and its arguments in
     * `sums`. Returns the columns of its arguments, with which that row starts.
     */
    const addAtom = (atom: Atom, sums: FlatSums, factor: number): number[] => {
      const start = ids.length;
      const offsetOf = (j: number): number => {
        if (positionOf[j] < start) {
          positionOf[j] = ids.length;
          ids.push(j);
          coefficients.push(0);
        }
        return positionOf[j] - start;
      };
      for (const arg of atom.args) arg.ids.forEach(offsetOf);
      const columns = ids.slice(start);
      for (const sum of [atom.height, ...atom.args]) sums.push(sum, factor, offsetOf);
      starts.push(ids.length);
      this.constraintOf.set(atom, this.limits.length);
      this.limits.push(0);
      return columns;
    };
    const addHessianRows = ({ curve }: Atom, columns: number[]): void => {
      for (let r = 0; r < curve.rank!; r++) {
        for (const j of columns) ids.push(j);
        starts.push(ids.length);
      }
    };
    for (const row of program.rows) if (isEquation(row)) addSide(row, 1);
    this.equationCount = this.limits.length;
    const normSums = new FlatSums();
    const normColumns = norms.map((atom) => addAtom(atom, normSums, 1 / atom.unit));
    this.firstInequality = this.limits.length;
    for (const row of program.rows) {
      if (isEquation(row)) continue;
      if (row.upper < Infinity) addSide(row, 1);
      if (row.lower > -Infinity) addSide(row, -1);
    }
    this.firstAtom = this.limits.length;
    const atomColumns = atoms.map((atom) => addAtom(atom, this.sums, 1));
    this.constraintCount = this.limits.length;
    atoms.forEach((atom, a) => addHessianRows(atom, atomColumns[a]));
    const firstHessianRow = starts.length - 1;
    norms.forEach((atom, c) => addHessianRows(atom, normColumns[c]));

    this.starts = Int32Array.from(starts);
    this.ids = Int32Array.from(ids);
    this.coefficients = new Float64Array(ids.length);
    this.coefficients.set(coefficients);
    this.values = new Float64Array(starts.length - 1);
    this.cones = new Cones(norms, normSums, {
      starts: this.starts,
      coefficients: this.coefficients,
      values: this.values,
      firstConstraint: this.equationCount,
      firstHessianRow,
    });
    this.atoms = atoms;
    this.tangentPoints = atoms.map(({ args }) => new Float64Array(args.length));
    const maxArity = atoms.reduce((arity, { args }) => Math.max(arity, args.length), 0);
    this.gradient = new Float64Array(maxArity);
    this.hessianFactor = new Float64Array(maxArity ** 2);
  }

  /**
   * Puts the points of tangency at the arguments of z, or well inside their ranges if those are
   * not.
   */
  resetTangentPoints(z: Float64Array): void {
    this.atoms.forEach(({ args, ranges, curve }, a) => {
      const point = this.tangentPoints[a];
      args.forEach((arg, k) => point[k] = strictlyInside(valueOf(arg, z), ranges[k]));
      if (curve.ratios) point[0] = point[1] * strictlyInside(point[0] / point[1], curve.ratios);
    });
  }

  /**
   * The iterate has gone the share `length` of the way to `fullStep`, and is now z. The points of
   * tangency go as far.
   */
  moveTangentPoints(fullStep: Float64Array, length: number, z: Float64Array): void {
    const { sums, atoms } = this;
    const { stepShare } = this.program.settings.newton;
    // The index s is that of the atom's first argument in `sums`.
    for (let a = 0, s = 1; a < atoms.length; s += atoms[a].args.length + 1, a++) {
      const { ranges, curve } = atoms[a];
      const point = this.tangentPoints[a];
      if (curve.ratios) {
        const ratio = point[0] / point[1];
        const step = length * (sums.valueAt(s, fullStep) - ratio * sums.valueAt(s + 1, fullStep)) /
          point[1];
        // The denominator must stay positive, and so may shrink only by a bounded factor.
        point[1] = Math.max(sums.valueAt(s + 1, z), SIZE_FLOOR * point[1], ROW_ROUNDING);
        point[0] = stepInside(ratio, step, curve.ratios, stepShare) * point[1];
        continue;
      }
      for (let k = 0; k < point.length; k++) {
        const step = length * (sums.valueAt(s + k, fullStep) - point[k]);
        point[k] = stepInside(point[k], step, ranges[k], stepShare);
      }
    }
  }

  /**
   * Sets the values and the Jacobian at z. The multipliers weigh the Hessian. Returns false if a
   * value is not finite.
   */
  evaluate(z: Float64Array, multipliers: Float64Array): boolean {
    const { starts, coefficients, values, sums, firstAtom, atoms } = this;
    const { gradient, hessianFactor } = this;
    for (let i = 0; i < firstAtom; i++) values[i] = this.rowTimes(i, z) - this.limits[i];
    coefficients.fill(0, starts[firstAtom]);
    values.fill(0, this.constraintCount);
    let total = 0;
    // The index s runs through `sums`.
    for (let a = 0, s = 0, hessianRow = this.constraintCount; a < atoms.length; a++) {
      const { curve, unit } = atoms[a];
      const i = firstAtom + a;
      const point = this.tangentPoints[a];
      const rank = curve.rank!;
      let excess = curve.evaluate(point, gradient) - sums.valueAt(s, z);
      sums.addToRow(s++, -1 / unit, coefficients, starts[i]);
      curve.hessianFactor!(point, hessianFactor);
      const weight = Math.sqrt(multipliers[i] / unit);
      for (let k = 0; k < point.length; k++, s++) {
        const distance = sums.valueAt(s, z) - point[k];
        excess += gradient[k] * distance;
        sums.addToRow(s, gradient[k] / unit, coefficients, starts[i]);
        for (let r = 0; r < rank; r++) {
          const entry = weight * hessianFactor[r * point.length + k];
          values[hessianRow + r] += entry * distance;
          sums.addToRow(s, entry, coefficients, starts[hessianRow + r]);
        }
      }
      values[i] = excess / unit;
      total += values[i];
      hessianRow += rank;
    }
    return Number.isFinite(total) && this.cones.evaluate(z, multipliers);
  }

  /** The product of row i of the Jacobian with a vector by column. */
  rowTimes(i: number, vector: Float64Array): number {
    const { starts, ids, coefficients } = this;
    let total = 0;
    for (let e = starts[i]; e < starts[i + 1]; e++) total += coefficients[e] * vector[ids[e]];
    return total;
  }

  /**
   * After `evaluate`: about how far the curves are above their tangents, weighted as in the
   * Lagrangian.
   */
  linearisationError(): number {
    let total = 0;
    for (let i = this.constraintCount; i < this.values.length; i++) {
      total += this.values[i] ** 2 / 2;
    }
    return total;
  }

  /**
   * After `evaluate` at z: the largest violation of a constraint, beyond the rounding error that
   * values of z's size cause.
   */
  violation(z: Float64Array): number {
    const { values, equationCount } = this;
    let worst = this.cones.violation();
    for (let i = 0; i < this.constraintCount; i++) {
      worst = Math.max(worst, i < equationCount ? Math.abs(values[i]) : values[i]);
    }
    let size = 0;
    for (let j = 0; j < this.program.firstAuxiliary; j++) size += Math.abs(z[j]);
    return worst - ROW_ROUNDING * size;
  }
}

/**
 * A row whose two sides are within rounding of each other has no interior, and counts as an
 * equation.
 */
function isEquation({ lower, upper }: LinearRow): boolean {
  return upper - lower <= UPDATE_NOISE * Math.abs(upper) && upper < Infinity;
}

function strictlyInside(value: number, range: Interval): number {
  return value > range[0] && value < range[1] ? value : interiorPoint(range);
}

/** `value + step`, but at most the share `maxShare` of the way to either end of a range. */
function stepInside(value: number, step: number, range: Interval, maxShare: number): number {
  return clamp(
    value + step,
    value + maxShare * (range[0] - value),
    value + maxShare * (range[1] - value),
  );
}
