/**
 * The Euclidean norms of a program, as second-order cones for the interior point method. A norm has
 * no curvature along its ray and no gradient at its apex, where sums of norms have their optima, so
 * Newton steps on the function itself overshoot and diverge.
 *
 * An atom  height ≥ ‖arguments‖  is one cone. A vector v of a cone has a head v₀ and a tail v₁, e
 * is (1, 0), and ∘ is the Jordan product  u∘v = (u'v, u₀·v₁ + v₀·u₁).
 *
 * Each cone has a slack s, which tends to (height, arguments), and a multiplier y. Both stay inside
 * K = {v : v₀ ≥ ‖v₁‖}. Steps follow s∘y = μ·e in the scaling W of Nesterov and Todd (1997), for
 * which W·y = W⁻¹·s = λ. With W = η·(the hyperbolic rotation that takes e to w), and ρ² = 2w₀² − 1,
 *
 *     Δs'·W⁻²·Δs = (ρ/η)²·(g'Δs₁ − Δs₀)² + ‖M·Δs₁/η‖²,   g = 2w₀·w₁/ρ²,   M = I − 2w₁·w₁'/(ρ² + ρ).
 *
 * So a cone takes the same rows of the Jacobian as any other atom: one constraint, with gradient g,
 * and a Hessian row for each argument.
 */
import { addMultiple } from "../../algebra/dense/vectors.ts";
import type { Atom } from "../../problem/program.ts";
import type { FlatSums } from "./flat_sums.ts";

/**
 * The Jacobian in compressed row form, whose rows for the cones this file writes. Cone c has the
 * constraint `firstConstraint + c`, and the Hessian rows of all cones follow `firstHessianRow` in
 * order. All rows of one cone list the columns of its arguments in the same order.
 */
export interface ConeRows {
  readonly starts: Int32Array;
  readonly coefficients: Float64Array;
  /** By row: its value at the point last evaluated. */
  readonly values: Float64Array;
  readonly firstConstraint: number;
  readonly firstHessianRow: number;
}

/**
 * The reciprocals of the longest steps that keep every s, and every y, in K. They are 0 for no
 * limit.
 */
export interface ApproachRates {
  readonly primal: number;
  readonly dual: number;
}

/**
 * The state of all cones. Its many fields are preallocated vectors, each with the entries of all
 * cones end to end.
 */
export class Cones {
  readonly count: number;
  /** By cone: the index of its head in each vector. Its tail follows, up to the next head. */
  private readonly heads: Int32Array;
  /** By index: the value of the height or the argument at the point last evaluated. */
  private readonly sumValues: Float64Array;
  private readonly s: Float64Array;
  private readonly y: Float64Array;
  /** The step that `readStep` has last read. */
  private readonly sStep: Float64Array;
  private readonly yStep: Float64Array;
  /** The scaling: w by index, and ρ and η by cone. */
  private readonly w: Float64Array;
  private readonly rho: Float64Array;
  private readonly eta: Float64Array;
  /** Where a step would take y if s stood still. It is 0 for the predictor. */
  private readonly aim: Float64Array;
  /** Scratch vectors, which each method names for its own use. */
  private readonly scratchA: Float64Array;
  private readonly scratchB: Float64Array;
  private readonly scratchC: Float64Array;

  /** `sums` has each cone's height and then its arguments, in the unit of its atom. */
  constructor(
    atoms: readonly Atom[],
    private readonly sums: FlatSums,
    private readonly rows: ConeRows,
  ) {
    this.count = atoms.length;
    this.heads = new Int32Array(this.count + 1);
    atoms.forEach(({ args }, c) => this.heads[c + 1] = this.heads[c] + args.length + 1);
    const vector = (): Float64Array => new Float64Array(sums.count);
    this.sumValues = vector();
    this.s = vector();
    this.y = vector();
    this.sStep = vector();
    this.yStep = vector();
    this.w = vector();
    this.aim = vector();
    this.scratchA = vector();
    this.scratchB = vector();
    this.scratchC = vector();
    this.rho = new Float64Array(this.count);
    this.eta = new Float64Array(this.count);
    for (let c = 0; c < this.count; c++) this.place(c, 1, 1);
  }

  /** Puts each slack's arguments at those of `z`. Returns, by cone, a height well above them. */
  start(z: Float64Array): Float64Array {
    const { heads, s } = this;
    for (let k = 0; k < s.length; k++) s[k] = this.sums.valueAt(k, z);
    return this.eta.map((_, c) => 2 * tailNorm(s, heads[c], heads[c + 1]));
  }

  /** The head of a cone's slack. */
  heightOf(c: number): number {
    return this.s[this.heads[c]];
  }

  /** Gives a cone's slack its height, and puts its multiplier on the axis. */
  place(c: number, height: number, multiplier: number): void {
    this.s[this.heads[c]] = height;
    this.y.fill(0, this.heads[c], this.heads[c + 1]);
    this.y[this.heads[c]] = multiplier;
  }

  /**
   * Writes each cone's constraint as the plane −y'(height, arguments)/y₀ ≤ 0, with the multiplier
   * y₀. The plane lies under the norm since y is in K. Returns false if a value is not finite.
   */
  evaluate(z: Float64Array, multipliers: Float64Array): boolean {
    const { heads, y, sumValues, scratchA: gradient } = this;
    const { values, firstConstraint } = this.rows;
    for (let k = 0; k < y.length; k++) sumValues[k] = this.sums.valueAt(k, z);
    let total = 0;
    for (let c = 0; c < this.count; c++) {
      const head = heads[c];
      const end = heads[c + 1];
      // Rounding may have taken y just outside K.
      const y0 = Math.max(y[head], tailNorm(y, head, end));
      multipliers[firstConstraint + c] = y0;
      for (let k = head + 1; k < end; k++) gradient[k] = -y[k] / y0;
      this.writeConstraint(c, gradient);
      values[firstConstraint + c] = tailDot(gradient, sumValues, head, end) - sumValues[head];
      total += values[firstConstraint + c];
    }
    return Number.isFinite(total);
  }

  /** The largest amount by which a norm exceeds its height, at the point last evaluated. */
  violation(): number {
    const { heads, sumValues } = this;
    let worst = 0;
    for (let c = 0; c < this.count; c++) {
      worst = Math.max(worst, tailNorm(sumValues, heads[c], heads[c + 1]) - sumValues[heads[c]]);
    }
    return worst;
  }

  /** s'y over all cones, after the given shares of the last step read. */
  complementarity(primal: number, dual: number): number {
    const { s, y, sStep, yStep } = this;
    let total = 0;
    for (let k = 0; k < s.length; k++) {
      total += (s[k] + primal * sStep[k]) * (y[k] + dual * yStep[k]);
    }
    return total;
  }

  /**
   * Computes the scaling, and writes the rows of W⁻² over the planes of `evaluate`. `diagonal` is
   * by row of the Jacobian.
   */
  writeScaling(diagonal: Float64Array): void {
    const { heads, s, y, w, scratchA: gradient, sums } = this;
    const { starts, coefficients, firstConstraint } = this.rows;
    this.aim.fill(0);
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = heads[c];
      const end = heads[c + 1];
      const sSize = hyperbolicNorm(s, head, end);
      const ySize = hyperbolicNorm(y, head, end);
      const cosh = (s[head] * y[head] + tailDot(s, y, head, end)) / (sSize * ySize);
      const length = Math.sqrt(2 + 2 * Math.max(cosh, 1));
      for (let k = head + 1; k < end; k++) w[k] = (s[k] / sSize - y[k] / ySize) / length;
      w[head] = Math.sqrt(1 + tailDot(w, w, head, end));
      const eta = Math.sqrt(sSize / ySize);
      const rho = Math.sqrt(2 * w[head] ** 2 - 1);
      this.eta[c] = eta;
      this.rho[c] = rho;
      for (let k = head + 1; k < end; k++) gradient[k] = 2 * w[head] * w[k] / (rho * rho);
      diagonal[firstConstraint + c] = -((eta / rho) ** 2);
      this.writeConstraint(c, gradient);
      for (let r = head + 1; r < end; r++, row++) {
        coefficients.fill(0, starts[row], starts[row + 1]);
        for (let k = head + 1; k < end; k++) {
          const entry = (Number(r === k) - 2 * w[r] * w[k] / (rho * rho + rho)) / eta;
          sums.addToRow(k, entry, coefficients, starts[row]);
        }
      }
    }
  }

  /**
   * Aims the next step at the product `target`, less the second-order term of the last (Mehrotra,
   * 1992).
   */
  aimAt(target: number): void {
    const { heads, aim, scratchA: lambda, scratchB: scaledS, scratchC: scaledY } = this;
    for (let c = 0; c < this.count; c++) {
      const head = heads[c];
      const end = heads[c + 1];
      this.applyScaling(c, 1, this.y, lambda);
      this.applyScaling(c, -1, this.sStep, scaledS);
      this.applyScaling(c, 1, this.yStep, scaledY);
      // The aim is W⁻¹·q, where λ∘q = target·e − scaledS∘scaledY.
      aim[head] = target - scaledS[head] * scaledY[head] - tailDot(scaledS, scaledY, head, end);
      for (let k = head + 1; k < end; k++) {
        aim[k] = -scaledS[head] * scaledY[k] - scaledY[head] * scaledS[k];
      }
      aim[head] = (lambda[head] * aim[head] - tailDot(lambda, aim, head, end)) /
        hyperbolicNorm(lambda, head, end) ** 2;
      for (let k = head + 1; k < end; k++) aim[k] = (aim[k] - aim[head] * lambda[k]) / lambda[head];
      this.applyScaling(c, -1, aim, aim);
    }
  }

  /** Writes the cones' part of the Newton system's right-hand side, by row of the Jacobian. */
  writeRightSide(rhs: Float64Array): void {
    const { heads, s, y, w, aim, sumValues, scratchA: primal, scratchB: dual } = this;
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = heads[c];
      const end = heads[c + 1];
      const eta = this.eta[c];
      const rho = this.rho[c];
      const gradientFactor = 2 * w[head] / (rho * rho);
      // The primal and dual residuals, which are then transformed as the cone's rows were.
      for (let k = head; k < end; k++) primal[k] = sumValues[k] - s[k];
      dual[head] = y[head] - aim[head];
      for (let k = head + 1; k < end; k++) {
        dual[k] = y[k] - aim[k] + gradientFactor * w[k] * dual[head];
      }
      const primalAlong = tailDot(w, primal, head, end);
      const dualAlong = tailDot(w, dual, head, end);
      rhs[this.rows.firstConstraint + c] = primal[head] - gradientFactor * primalAlong +
        (eta / rho) ** 2 * dual[head];
      for (let k = head + 1; k < end; k++) {
        rhs[row++] = -(primal[k] - 2 * w[k] * primalAlong / (rho * rho + rho)) / eta -
          eta * (dual[k] + 2 * w[k] * dualAlong / (rho + 1));
      }
    }
  }

  /**
   * Sets the steps of s and y from a solution of the Newton system, given by column and by row of
   * the Jacobian.
   */
  readStep(columns: Float64Array, rows: Float64Array): ApproachRates {
    const { heads, s, y, w, sStep, yStep, sumValues } = this;
    for (let k = 0; k < s.length; k++) {
      sStep[k] = sumValues[k] - s[k] + this.sums.changeAlong(k, columns);
    }
    let primal = 0;
    let dual = 0;
    for (let c = 0, row = this.rows.firstHessianRow; c < this.count; c++) {
      const head = heads[c];
      const end = heads[c + 1];
      const rho = this.rho[c];
      yStep[head] = rows[this.rows.firstConstraint + c];
      for (let k = head + 1; k < end; k++) yStep[k] = -rows[row++] / this.eta[c];
      const along = 2 * tailDot(w, yStep, head, end) / (rho * rho + rho) +
        2 * w[head] * yStep[head] / (rho * rho);
      for (let k = head + 1; k < end; k++) yStep[k] -= along * w[k];
      primal = Math.max(primal, approachRate(s, sStep, head, end));
      dual = Math.max(dual, approachRate(y, yStep, head, end));
    }
    return { primal, dual };
  }

  /** Takes the given shares of the last step read. */
  advance(primal: number, dual: number): void {
    addMultiple(this.s, this.sStep, primal);
    addMultiple(this.y, this.yStep, dual);
  }

  /** Sets a cone's entries of `result` to W·v, or with the power −1 to W⁻¹·v. */
  private applyScaling(c: number, power: 1 | -1, v: Float64Array, result: Float64Array): void {
    const { w } = this;
    const head = this.heads[c];
    const end = this.heads[c + 1];
    const factor = power > 0 ? this.eta[c] : 1 / this.eta[c];
    const along = tailDot(w, v, head, end);
    const shift = power * v[head] + along / (1 + w[head]);
    result[head] = factor * (w[head] * v[head] + power * along);
    for (let k = head + 1; k < end; k++) result[k] = factor * (v[k] + shift * w[k]);
  }

  /** Writes a cone's constraint as the row  gradient'·arguments − height. */
  private writeConstraint(c: number, gradient: Float64Array): void {
    const { heads, sums } = this;
    const { starts, coefficients, firstConstraint } = this.rows;
    const start = starts[firstConstraint + c];
    coefficients.fill(0, start, starts[firstConstraint + c + 1]);
    for (let k = heads[c]; k < heads[c + 1]; k++) {
      sums.addToRow(k, k === heads[c] ? -1 : gradient[k], coefficients, start);
    }
  }
}

/** u₁'v₁, for the cone whose entries run from `head` to `end`. */
function tailDot(u: Float64Array, v: Float64Array, head: number, end: number): number {
  let total = 0;
  for (let k = head + 1; k < end; k++) total += u[k] * v[k];
  return total;
}

/** ‖v₁‖. */
function tailNorm(v: Float64Array, head: number, end: number): number {
  return Math.sqrt(tailDot(v, v, head, end));
}

/** √(v₀² − ‖v₁‖²). A vector that rounding has put on the boundary counts as just inside. */
function hyperbolicNorm(v: Float64Array, head: number, end: number): number {
  const tail = tailNorm(v, head, end);
  return Math.sqrt(Math.max(v[head] - tail, Number.EPSILON * v[head]) * (v[head] + tail));
}

/**
 * 1/t for the largest t with v + t·step in K. It is read off after the rotation that takes v to e.
 */
function approachRate(v: Float64Array, step: Float64Array, head: number, end: number): number {
  const size = hyperbolicNorm(v, head, end);
  const axial = (v[head] * step[head] - tailDot(v, step, head, end)) / size;
  const shift = (axial + step[head]) / (v[head] + size);
  let squares = 0;
  for (let k = head + 1; k < end; k++) squares += (step[k] - shift * v[k]) ** 2;
  return (Math.sqrt(squares) - axial) / size;
}
