/**
 * The Euclidean norms of a program, as second-order cones for the interior point method. A norm has
 * no curvature along its ray and no gradient at its apex, where sums of norms have their optima, so
 * Newton steps on the function itself overshoot and diverge.
 *
 * Each cone has a slack s, which tends to (height, arguments), and a multiplier y. Both stay inside
 * K = {v : v₀ ≥ ‖v₁‖}. Steps follow s∘y = μ·e in the scaling W of Nesterov and Todd (1997), for
 * which W·y = W⁻¹·s = λ. With W = η·(the hyperbolic rotation that takes e to w), and ρ² = 2w₀² − 1,
 *
 *     Δs'·W⁻²·Δs = (ρ/η)²·(g'Δs₁ − Δs₀)² + ‖M·Δs₁/η‖²,   g = 2w₀·w₁/ρ²,   M = I − 2w₁·w₁'/(ρ² + ρ).
 *
 * So a cone takes the same rows of the Jacobian as any other atom: one constraint, with slopes g, and
 * a Hessian row for each argument.
 */
import { scale } from "../../expr/graph/affine.ts";
import type { Atom } from "../../problem/program.ts";
import { FlatSums } from "./flat_sums.ts";

/** Where the cones lie in a Jacobian. The rows of one cone list the columns of its arguments alike. */
export interface ConeRows {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  readonly values: Float64Array;
  readonly firstConstraint: number;
  readonly firstHessianRow: number;
}

export class Cones {
  readonly count: number;
  /** By cone: where its entries start in each vector below. The height comes first. */
  private readonly firsts: Int32Array;
  private readonly sums: FlatSums;
  /** For each term of the sums: its place in the cone's rows. */
  private readonly places: Int32Array;
  /** The sums at the point last evaluated. */
  private levels: Float64Array;
  private readonly s: Float64Array;
  private readonly y: Float64Array;
  private readonly sStep: Float64Array;
  private readonly yStep: Float64Array;
  private readonly w: Float64Array;
  private readonly eta: Float64Array;
  /** Where a step would take y if s stood still. It is 0 for the predictor. */
  private readonly aim: Float64Array;
  private readonly lambda: Float64Array;
  private readonly first: Float64Array;
  private readonly second: Float64Array;

  constructor(atoms: readonly Atom[], private readonly rows: ConeRows, columnCount: number) {
    this.count = atoms.length;
    this.firsts = new Int32Array(this.count + 1);
    atoms.forEach(({ args }, c) => this.firsts[c + 1] = this.firsts[c] + args.length + 1);
    this.sums = new FlatSums(
      atoms.flatMap(({ height, args, unit }) => [height, ...args].map((u) => scale(u, 1 / unit))),
    );
    const { starts, ids } = this.sums;
    this.places = new Int32Array(ids.length);
    const placeOf = new Int32Array(columnCount);
    for (let c = 0; c < this.count; c++) {
      const i = rows.firstConstraint + c;
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        placeOf[rows.ids[e]] = e - rows.starts[i];
      }
      for (let e = starts[this.firsts[c]]; e < starts[this.firsts[c + 1]]; e++) {
        this.places[e] = placeOf[ids[e]];
      }
    }
    const vector = (): Float64Array => new Float64Array(this.firsts[this.count]);
    this.levels = vector();
    this.s = vector();
    this.y = vector();
    this.sStep = vector();
    this.yStep = vector();
    this.w = vector();
    this.aim = vector();
    this.lambda = vector();
    this.first = vector();
    this.second = vector();
    this.eta = new Float64Array(this.count);
    for (let c = 0; c < this.count; c++) this.place(c, 1, 1);
  }

  /** Puts each slack's arguments at those of `z`. Returns, by cone, a height well above them. */
  start(z: Float64Array): Float64Array {
    const { firsts, s } = this;
    s.set(this.sums.valuesAt(z));
    return this.eta.map((_, c) => 2 * tailNorm(s, firsts[c], firsts[c + 1]));
  }

  heightOf(c: number): number {
    return this.s[this.firsts[c]];
  }

  /** Gives a cone's slack its height, and puts its multiplier on the axis. */
  place(c: number, height: number, multiplier: number): void {
    this.s[this.firsts[c]] = height;
    this.y.fill(0, this.firsts[c], this.firsts[c + 1])[this.firsts[c]] = multiplier;
  }

  /**
   * Writes each cone's constraint as the plane −y'(height, arguments)/y₀ ≤ 0, with the multiplier y₀.
   * The plane lies under the norm since y is in K. False if a value is not finite.
   */
  evaluate(z: Float64Array, multipliers: Float64Array): boolean {
    const { firsts, y, first: slopes, rows: { values, firstConstraint } } = this;
    const levels = this.levels = this.sums.valuesAt(z);
    let total = 0;
    for (let c = 0; c < this.count; c++) {
      const head = firsts[c];
      const end = firsts[c + 1];
      // Rounding may have taken y just outside K.
      const y0 = multipliers[firstConstraint + c] = Math.max(y[head], tailNorm(y, head, end));
      for (let k = head + 1; k < end; k++) slopes[k] = -y[k] / y0;
      this.writeConstraint(c, slopes);
      total += values[firstConstraint + c] = tailDot(slopes, levels, head, end) - levels[head];
    }
    return Number.isFinite(total);
  }

  /** The most by which a norm exceeds its height. */
  violation(): number {
    const { firsts, levels } = this;
    let worst = 0;
    for (let c = 0; c < this.count; c++) {
      worst = Math.max(worst, tailNorm(levels, firsts[c], firsts[c + 1]) - levels[firsts[c]]);
    }
    return worst;
  }

  /** s'y over all cones, after shares of the last step. */
  complementarity(primal: number, dual: number): number {
    const { s, y, sStep, yStep } = this;
    let total = 0;
    for (let k = 0; k < s.length; k++) {
      total += (s[k] + primal * sStep[k]) * (y[k] + dual * yStep[k]);
    }
    return total;
  }

  /** Finds the scaling, and overwrites the planes with its rows. `diagonal` is by row of the Jacobian. */
  writeScaling(diagonal: Float64Array): void {
    const { firsts, s, y, w, places, first: slopes, sums } = this;
    const { starts, coefficients, firstConstraint } = this.rows;
    this.aim.fill(0);
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = firsts[c];
      const end = firsts[c + 1];
      const sSize = hyperbolicNorm(s, head, end);
      const ySize = hyperbolicNorm(y, head, end);
      const cosh = (s[head] * y[head] + tailDot(s, y, head, end)) / (sSize * ySize);
      const length = Math.sqrt(2 + 2 * Math.max(cosh, 1));
      for (let k = head + 1; k < end; k++) w[k] = (s[k] / sSize - y[k] / ySize) / length;
      w[head] = Math.sqrt(1 + tailDot(w, w, head, end));
      const eta = this.eta[c] = Math.sqrt(sSize / ySize);
      const rho = this.rho(c);
      for (let k = head + 1; k < end; k++) slopes[k] = 2 * w[head] * w[k] / (rho * rho);
      diagonal[firstConstraint + c] = -((eta / rho) ** 2);
      this.writeConstraint(c, slopes);
      for (let r = head + 1; r < end; r++, row++) {
        coefficients.fill(0, starts[row], starts[row + 1]);
        for (let k = head + 1; k < end; k++) {
          const entry = (Number(r === k) - 2 * w[r] * w[k] / (rho * rho + rho)) / eta;
          for (let e = sums.starts[k]; e < sums.starts[k + 1]; e++) {
            coefficients[starts[row] + places[e]] += entry * sums.coefficients[e];
          }
        }
      }
    }
  }

  /** Aims the next step at the product `target`, less the second-order term of the last (Mehrotra, 1992). */
  aimAt(target: number): void {
    const { firsts, aim, lambda, first, second } = this;
    for (let c = 0; c < this.count; c++) {
      const head = firsts[c];
      const end = firsts[c + 1];
      this.applyScaling(c, 1, this.y, lambda);
      this.applyScaling(c, -1, this.sStep, first);
      this.applyScaling(c, 1, this.yStep, second);
      // The aim is W⁻¹·q, where λ∘q = target·e − first∘second.
      aim[head] = target - first[head] * second[head] - tailDot(first, second, head, end);
      for (let k = head + 1; k < end; k++) {
        aim[k] = -first[head] * second[k] - second[head] * first[k];
      }
      aim[head] = (lambda[head] * aim[head] - tailDot(lambda, aim, head, end)) /
        hyperbolicNorm(lambda, head, end) ** 2;
      for (let k = head + 1; k < end; k++) aim[k] = (aim[k] - aim[head] * lambda[k]) / lambda[head];
      this.applyScaling(c, -1, aim, aim);
    }
  }

  /** The cones' part of the Newton system's right side, by row of the Jacobian. */
  writeRightSide(rhs: Float64Array): void {
    const { firsts, s, y, w, aim, levels, first: primal, second: dual } = this;
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = firsts[c];
      const end = firsts[c + 1];
      const eta = this.eta[c];
      const rho = this.rho(c);
      const tilt = 2 * w[head] / (rho * rho);
      for (let k = head; k < end; k++) primal[k] = levels[k] - s[k];
      dual[head] = y[head] - aim[head];
      for (let k = head + 1; k < end; k++) dual[k] = y[k] - aim[k] + tilt * w[k] * dual[head];
      const primalAlong = tailDot(w, primal, head, end);
      const dualAlong = tailDot(w, dual, head, end);
      rhs[this.rows.firstConstraint + c] = primal[head] - tilt * primalAlong +
        (eta / rho) ** 2 * dual[head];
      for (let k = head + 1; k < end; k++) {
        rhs[row++] = -(primal[k] - 2 * w[k] * primalAlong / (rho * rho + rho)) / eta -
          eta * (dual[k] + 2 * w[k] * dualAlong / (rho + 1));
      }
    }
  }

  /** Reads the solution of the Newton system. Returns the reciprocals of the longest steps that keep s and y in K. */
  readStep(columns: Float64Array, rows: Float64Array): [primal: number, dual: number] {
    const { firsts, s, y, w, sStep, yStep, levels, sums: { starts, ids, coefficients } } = this;
    for (let k = 0; k < s.length; k++) {
      let change = levels[k] - s[k];
      for (let e = starts[k]; e < starts[k + 1]; e++) change += coefficients[e] * columns[ids[e]];
      sStep[k] = change;
    }
    let primal = 0;
    let dual = 0;
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = firsts[c];
      const end = firsts[c + 1];
      const rho = this.rho(c);
      yStep[head] = rows[this.rows.firstConstraint + c];
      for (let k = head + 1; k < end; k++) yStep[k] = -rows[row++] / this.eta[c];
      const along = 2 * tailDot(w, yStep, head, end) / (rho * rho + rho) +
        2 * w[head] * yStep[head] / (rho * rho);
      for (let k = head + 1; k < end; k++) yStep[k] -= along * w[k];
      primal = Math.max(primal, approachRate(s, sStep, head, end));
      dual = Math.max(dual, approachRate(y, yStep, head, end));
    }
    return [primal, dual];
  }

  advance(primal: number, dual: number): void {
    const { s, y, sStep, yStep } = this;
    for (let k = 0; k < s.length; k++) {
      s[k] += primal * sStep[k];
      y[k] += dual * yStep[k];
    }
  }

  private rho(c: number): number {
    return Math.sqrt(2 * this.w[this.firsts[c]] ** 2 - 1);
  }

  /** Sets a cone's entries of `result` to W·v, or with the power −1 to W⁻¹·v. */
  private applyScaling(c: number, power: 1 | -1, v: Float64Array, result: Float64Array): void {
    const { w } = this;
    const head = this.firsts[c];
    const end = this.firsts[c + 1];
    const factor = power > 0 ? this.eta[c] : 1 / this.eta[c];
    const along = tailDot(w, v, head, end);
    const shift = power * v[head] + along / (1 + w[head]);
    result[head] = factor * (w[head] * v[head] + power * along);
    for (let k = head + 1; k < end; k++) result[k] = factor * (v[k] + shift * w[k]);
  }

  /** Writes the row  slopes'·arguments − height. */
  private writeConstraint(c: number, slopes: Float64Array): void {
    const { firsts, places, sums, rows: { starts, coefficients, firstConstraint } } = this;
    const start = starts[firstConstraint + c];
    coefficients.fill(0, start, starts[firstConstraint + c + 1]);
    for (let k = firsts[c]; k < firsts[c + 1]; k++) {
      const slope = k === firsts[c] ? -1 : slopes[k];
      for (let e = sums.starts[k]; e < sums.starts[k + 1]; e++) {
        coefficients[start + places[e]] += slope * sums.coefficients[e];
      }
    }
  }
}

/** u₁'v₁, for the cone whose entries run from `head` to `end`. */
function tailDot(u: Float64Array, v: Float64Array, head: number, end: number): number {
  let total = 0;
  for (let k = head + 1; k < end; k++) total += u[k] * v[k];
  return total;
}

function tailNorm(v: Float64Array, head: number, end: number): number {
  return Math.sqrt(tailDot(v, v, head, end));
}

/** √(v₀² − ‖v₁‖²). A vector that rounding has put on the boundary counts as just inside. */
function hyperbolicNorm(v: Float64Array, head: number, end: number): number {
  const tail = tailNorm(v, head, end);
  return Math.sqrt(Math.max(v[head] - tail, Number.EPSILON * v[head]) * (v[head] + tail));
}

/** 1/t for the largest t with v + t·step in K. It is read off after the rotation that takes v to e. */
function approachRate(v: Float64Array, step: Float64Array, head: number, end: number): number {
  const size = hyperbolicNorm(v, head, end);
  const axial = (v[head] * step[head] - tailDot(v, step, head, end)) / size;
  const shift = (axial + step[head]) / (v[head] + size);
  let squares = 0;
  for (let k = head + 1; k < end; k++) squares += (step[k] - shift * v[k]) ** 2;
  return (Math.sqrt(squares) - axial) / size;
}
